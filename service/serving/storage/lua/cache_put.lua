-- ARGV: budget in bytes, seconds to live, then digest, answer and dataset keys for each entry.
-- Drops the oldest entries until the rest fit the budget.
local budget, seconds = tonumber(ARGV[1]), tonumber(ARGV[2])
local ages, sizes = PREFIX .. 'cache-ages', PREFIX .. 'cache-sizes'
local OVERHEAD = 512

-- The cache is not worth a write to disk.
redis.set_repl(redis.REPL_NONE)

local time, total = tonumber(now()), tonumber(redis.call('HGET', sizes, 'total') or 0)
local function count(bytes)
    if bytes ~= 0 then total = redis.call('HINCRBY', sizes, 'total', bytes) end
end

-- Entries written together would share one time, and then be dropped in the order of their digests.
local age = tonumber(redis.call('ZRANGE', ages, -1, -1, 'WITHSCORES')[2] or 0)
for i = 3, #ARGV, 3 do
    age = math.max(time, age + 0.000002)
    local digest, answer = ARGV[i], ARGV[i + 1]
    local key = PREFIX .. 'cache:' .. digest
    redis.call('HSET', key, 'answer', answer, 'datasets', ARGV[i + 2])
    redis.call('EXPIRE', key, seconds)
    redis.call('ZADD', ages, string.format('%.6f', age), digest)
    count(#answer + OVERHEAD - (redis.call('HGET', sizes, digest) or 0))
    redis.call('HSET', sizes, digest, #answer + OVERHEAD)
end
while true do
    local oldest, written = unpack(redis.call('ZRANGE', ages, 0, 0, 'WITHSCORES'))
    if not oldest or (total <= budget and written + seconds > time) then break end
    redis.call('DEL', PREFIX .. 'cache:' .. oldest)
    redis.call('ZREM', ages, oldest)
    count(0 - (redis.call('HGET', sizes, oldest) or 0))
    redis.call('HDEL', sizes, oldest)
end

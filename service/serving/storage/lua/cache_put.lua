-- ARGV: budget in bytes, seconds to live, then digest, answer and dataset keys for each entry.
-- Drops the oldest entries until the rest fit the budget.
local budget, seconds = tonumber(ARGV[1]), tonumber(ARGV[2])
local ages, sizes = PREFIX .. 'cache-ages', PREFIX .. 'cache-sizes'
local OVERHEAD = 512

-- The cache is not worth a write to disk.
redis.set_repl(redis.REPL_NONE)

local function drop(entry)
    redis.call('DEL', PREFIX .. 'cache:' .. entry)
    redis.call('ZREM', ages, entry)
    redis.call('HINCRBY', sizes, 'total', 0 - (redis.call('HGET', sizes, entry) or 0))
    redis.call('HDEL', sizes, entry)
end

-- Entries written together would share one time, and then be dropped in the order of their digests.
local age = tonumber(redis.call('ZRANGE', ages, -1, -1, 'WITHSCORES')[2] or 0)
for i = 3, #ARGV, 3 do
    age = math.max(tonumber(now()), age + 0.000002)
    local digest, answer = ARGV[i], ARGV[i + 1]
    drop(digest)
    local key = PREFIX .. 'cache:' .. digest
    redis.call('HSET', key, 'answer', answer, 'datasets', ARGV[i + 2])
    redis.call('EXPIRE', key, seconds)
    redis.call('ZADD', ages, string.format('%.6f', age), digest)
    redis.call('HSET', sizes, digest, #answer + OVERHEAD)
    redis.call('HINCRBY', sizes, 'total', #answer + OVERHEAD)
end
while true do
    local oldest = redis.call('ZRANGE', ages, 0, 0, 'WITHSCORES')
    if not oldest[1] then break end
    local fits = tonumber(redis.call('HGET', sizes, 'total') or 0) <= budget
    if fits and oldest[2] + seconds > tonumber(now()) then break end
    drop(oldest[1])
end

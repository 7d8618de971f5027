-- ARGV: work id, holder. Gives nothing if the work has ended.
local work = PREFIX .. 'work:' .. ARGV[1]
if redis.call('HEXISTS', work, 'request') == 0 then return false end
if redis.call('HGET', work, 'holder') ~= ARGV[2] then
    redis.call('HSET', work, 'state', 'running', 'holder', ARGV[2], 'started', now(), 'progress', 0)
    redis.call('HINCRBY', work, 'attempts', 1)
end
return redis.call('HMGET', work, 'owner', 'kind', 'request', 'attempts')

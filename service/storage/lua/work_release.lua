-- ARGV: work id, holder. Gives the work back, and does not count the attempt.
local work = PREFIX .. 'work:' .. ARGV[1]
if redis.call('HGET', work, 'holder') == ARGV[2] then
    redis.call('HDEL', work, 'holder', 'started')
    redis.call('HSET', work, 'state', 'queued', 'progress', 0)
    redis.call('HINCRBY', work, 'attempts', -1)
end

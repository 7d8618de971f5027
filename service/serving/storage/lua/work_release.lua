-- ARGV: ticket, holder. Gives the work back, and does not count the attempt.
local work = PREFIX .. 'work:' .. (work_on(ARGV[1])() or '')
if redis.call('HGET', work, 'holder') == ARGV[2] then
    redis.call('HDEL', work, 'holder', 'started')
    redis.call('HSET', work, 'state', 'queued', 'progress', 0)
    redis.call('HINCRBY', work, 'attempts', -1)
end

-- ARGV: ticket, holder, 1 if its process died. Gives the work back. The attempt counts only in that case.
local work, died = PREFIX .. 'work:' .. (work_on(ARGV[1])() or ''), ARGV[3] == '1'
if not died then refund(work, ARGV[2]) end
if redis.call('HGET', work, 'holder') == ARGV[2] then
    redis.call('HDEL', work, 'holder', 'started', 'beat')
    redis.call('HSET', work, 'state', 'queued', 'progress', 0)
    if not died then redis.call('HINCRBY', work, 'attempts', -1) end
end

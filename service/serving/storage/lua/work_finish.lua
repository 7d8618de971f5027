-- ARGV: ticket, holder, most attempts; then, if there is a result: work id, retention, HTTP status, result, dataset
-- keys, and 1 if later jobs may share it. The first result stands. The ticket's next work begins in the same write.
if ARGV[4] then
    local work = PREFIX .. 'work:' .. ARGV[4]
    refund(work, ARGV[2])
    if redis.call('HEXISTS', work, 'request') == 1 then
        end_work(ARGV[4], ARGV[6] == '200' and 'succeeded' or 'failed', ARGV[5], #ARGV[7])
        redis.call('HSET', work, 'status', ARGV[6], 'result', ARGV[7], 'datasets', ARGV[8])
        local digest = PREFIX .. 'digest:' .. redis.call('HGET', work, 'digest')
        if ARGV[9] == '0' and redis.call('GET', digest) == ARGV[4] then redis.call('DEL', digest) end
    end
end
local id = work_on(ARGV[1])()
if not id then
    close_ticket(ARGV[1])
    return false
end
local holder = redis.call('HGET', PREFIX .. 'work:' .. id, 'holder')
return (not holder or holder == ARGV[2]) and begin_work(id, ARGV[2], ARGV[3])

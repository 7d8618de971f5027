-- ARGV: ticket, holder, most attempts; then, if there is a result: work id, retention, HTTP status, result and
-- dataset keys. The first result stands. The ticket's next work begins in the same write to disk.
local work = ARGV[4] and PREFIX .. 'work:' .. ARGV[4]
if work and redis.call('HEXISTS', work, 'request') == 1 then
    end_work(ARGV[4], ARGV[6] == '200' and 'succeeded' or 'failed', ARGV[5])
    redis.call('HSET', work, 'status', ARGV[6], 'result', ARGV[7], 'datasets', ARGV[8])
end
return begin_work(ARGV[1], ARGV[2], ARGV[3], false)

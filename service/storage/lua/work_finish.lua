-- ARGV: work id, retention, HTTP status, result, dataset keys. The first result stands.
local work = PREFIX .. 'work:' .. ARGV[1]
if redis.call('HEXISTS', work, 'request') == 0 then return end
end_work(ARGV[1], ARGV[3] == '200' and 'succeeded' or 'failed', ARGV[2])
redis.call('HSET', work, 'status', ARGV[3], 'result', ARGV[4], 'datasets', ARGV[5])

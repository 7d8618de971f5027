-- ARGV: work id, holder, progress. Gives 0 if the work was cancelled, or taken over by another worker.
local work = PREFIX .. 'work:' .. ARGV[1]
refund(work, ARGV[2])
if redis.call('HGET', work, 'holder') ~= ARGV[2] then return 0 end
redis.set_repl(redis.REPL_NONE)
redis.call('HSET', work, 'progress', ARGV[3], 'beat', now())
return 1

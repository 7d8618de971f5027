-- ARGV: the process's name, its workers, the seconds for which they count as alive, and the milliseconds without
-- any pulse that are a break in the store's steadiness. None of it is worth a write to disk, or true after a restart.
redis.set_repl(redis.REPL_NONE)
local workers, steady, time = PREFIX .. 'workers', PREFIX .. 'steady', now()
-- Deleting comes first: a full Redis then lets the rest of the script write.
redis.call('ZREMRANGEBYSCORE', workers, '-inf', time)
for i = 1, ARGV[2] do redis.call('ZADD', workers, time + ARGV[3], ARGV[1] .. ' ' .. i) end
redis.call('PEXPIRE', workers, math.ceil(1000 * ARGV[3]), 'NX')
redis.call('PEXPIRE', workers, math.ceil(1000 * ARGV[3]), 'GT')
redis.call('SET', steady, redis.call('GET', steady) or time, 'PX', ARGV[4])

-- ARGV: owner, id, description, summary. Gives 0 if there is no such dataset.
local dataset = PREFIX .. 'dataset:' .. ARGV[1] .. ':' .. ARGV[2]
if redis.call('EXISTS', dataset) == 0 then return 0 end
redis.call('HSET', dataset, 'description', ARGV[3])
redis.call('HSET', PREFIX .. 'datasets:' .. ARGV[1], ARGV[2], ARGV[4])
return 1

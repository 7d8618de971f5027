-- ARGV: owner, id, a new token. A script, because a full Redis refuses a transaction even if it only deletes.
redis.call('HDEL', PREFIX .. 'datasets:' .. ARGV[1], ARGV[2])
if redis.call('DEL', PREFIX .. 'dataset:' .. ARGV[1] .. ':' .. ARGV[2]) == 0 then return 0 end
redis.call('SET', PREFIX .. 'generation:' .. ARGV[1], ARGV[3])
return 1

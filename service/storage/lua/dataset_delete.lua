-- ARGV: owner, id. A script, because a full Redis refuses a transaction even if it only deletes.
redis.call('HDEL', PREFIX .. 'datasets:' .. ARGV[1], ARGV[2])
return redis.call('DEL', PREFIX .. 'dataset:' .. ARGV[1] .. ':' .. ARGV[2])

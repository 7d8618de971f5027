-- ARGV: digest. An answer is void once a dataset behind it is deleted.
local entry = redis.call('HMGET', PREFIX .. 'cache:' .. ARGV[1], 'answer', 'datasets')
return all_exist(entry[2]) and entry[1]

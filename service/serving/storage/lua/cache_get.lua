-- ARGV: digest, owner. Gives the answer, which is void once a dataset behind it is deleted, and the generation.
local entry = redis.call('HMGET', PREFIX .. 'cache:' .. ARGV[1], 'answer', 'datasets')
return {all_exist(entry[2]) and entry[1] or '', generation_of(ARGV[2])}

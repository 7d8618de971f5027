-- ARGV: the most jobs. Takes expired jobs out of the indexes, and gives how many.
local expired = redis.call('ZRANGE', PREFIX .. 'expiring', '-inf', now(), 'BYSCORE', 'LIMIT', 0, ARGV[1])
for _, entry in ipairs(expired) do
    local owner, id, work = string.match(entry, '(%S+) (%S+) (%S*)')
    redis.call('ZREM', PREFIX .. 'expiring', entry)
    redis.call('ZREM', PREFIX .. 'jobs:' .. owner, id)
    if work ~= '' then drop_reader(owner, work) end
end
return #expired

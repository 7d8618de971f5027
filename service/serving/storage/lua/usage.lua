-- ARGV: owner. Gives the bytes of the owner's datasets, requests and results, and the number of their jobs.
local bytes = tonumber(redis.call('HGET', PREFIX .. 'held:' .. ARGV[1], 'total') or 0)
for _, id in ipairs(redis.call('HKEYS', PREFIX .. 'datasets:' .. ARGV[1])) do
    local dataset = PREFIX .. 'dataset:' .. ARGV[1] .. ':' .. id
    for _, field in ipairs({'description', 'labels', 'values'}) do
        bytes = bytes + redis.call('HSTRLEN', dataset, field)
    end
end
return {bytes, redis.call('ZCARD', PREFIX .. 'jobs:' .. ARGV[1])}

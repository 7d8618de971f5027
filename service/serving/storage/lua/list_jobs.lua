-- ARGV: owner, the place to go on below, the most ids, a state or ''. Looks at a stretch of the owner's jobs, newest
-- first. Gives the place at which it stopped, empty at the end, and the ids and places of the jobs in that state.
local STRETCH = 1000
local most, found = tonumber(ARGV[3]), {}
local entries = redis.call('ZRANGE', PREFIX .. 'jobs:' .. ARGV[1], '(' .. ARGV[2], '-inf', 'BYSCORE', 'REV',
    'LIMIT', 0, STRETCH, 'WITHSCORES')
for i = 1, #entries, 2 do
    local job = redis.call('HMGET', PREFIX .. 'job:' .. ARGV[1] .. ':' .. entries[i], 'work', 'state')
    local state = job[2] or (job[1] and redis.call('HGET', PREFIX .. 'work:' .. job[1], 'state'))
    if state and (ARGV[4] == '' or state == ARGV[4]) then
        found[#found + 1] = {entries[i], entries[i + 1]}
        if #found == most then return {entries[i + 1], found} end
    end
end
return {#entries == 2 * STRETCH and entries[#entries] or '', found}

-- Gives the tickets that the job engine should hold. Before that it puts right what an earlier version, running
-- beside this one in an upgrade, has added or ended. Work is done in order, so that ends up among the oldest.
local OLDEST = 200
for _, id in ipairs(redis.call('ZRANGE', PREFIX .. 'unfinished', 0, OLDEST - 1)) do adopt_work(id) end
for _, owner in ipairs(redis.call('ZRANGE', PREFIX .. 'turns', 0, -1)) do
    for _, id in ipairs(redis.call('ZRANGE', PREFIX .. 'unfinished:' .. owner, 0, OLDEST - 1)) do
        if not redis.call('ZSCORE', PREFIX .. 'unfinished', id) then delist(owner, id) end
    end
end
local tickets = {}
for _, ticket in ipairs(redis.call('HKEYS', PREFIX .. 'offered')) do
    if work_on(ticket)() then tickets[#tickets + 1] = ticket else close_ticket(ticket) end
end
return tickets

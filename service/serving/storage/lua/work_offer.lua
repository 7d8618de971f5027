-- Gives the tickets whose turn has come, one for each free worker. The job engine delivers in order, so anything
-- more would be ahead of the next owner to come. The turn goes to the owner with the fewest tickets out, and among
-- those to the one on whom workers have spent the least time.
local offered = PREFIX .. 'offered'
local free = redis.call('ZCOUNT', PREFIX .. 'workers', now(), '+inf') - redis.call('HLEN', offered)
if free <= 0 then return {} end
local owners = redis.call('ZRANGE', PREFIX .. 'turns', 0, -1)
if not owners[1] then return {} end

local tickets, out = {}, {}
for _, owner in ipairs(owners) do out[owner] = 0 end
for _, offer in ipairs(redis.call('HVALS', offered)) do
    local owner = string.match(offer, '%S+')
    out[owner] = (out[owner] or 0) + 1
end
while #tickets < free and owners[1] do
    local next = 1
    for i, owner in ipairs(owners) do
        if out[owner] < out[owners[next]] then next = i end
    end
    local owner = owners[next]
    local waiting = PREFIX .. 'waiting:' .. owner
    local id = redis.call('ZRANGE', waiting, 0, 0)[1]
    if not id then
        table.remove(owners, next)
    elseif not redis.call('ZSCORE', PREFIX .. 'unfinished', id) then
        delist(owner, id)
    else
        local ticket = ticket_of(id)
        for member in work_on(ticket) do redis.call('ZREM', waiting, member) end
        redis.call('HSET', offered, ticket, owner .. ' ' .. now())
        tickets[#tickets + 1] = ticket
        out[owner] = out[owner] + 1
    end
end
return tickets

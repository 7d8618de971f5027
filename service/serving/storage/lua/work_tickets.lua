-- ARGV: a sorted set of work, most tickets. Gives the first tickets, and the ids that they cover.
local MOST_IDS = 1000
local tickets, ids, seen = {}, {}, {}
for _, id in ipairs(redis.call('ZRANGE', ARGV[1], 0, MOST_IDS - 1)) do
    local ticket = ticket_of(id)
    if not seen[ticket] then
        if #tickets == tonumber(ARGV[2]) then break end
        seen[ticket] = true
        tickets[#tickets + 1] = ticket
    end
    ids[#ids + 1] = id
end
return {tickets, ids}

-- ARGV: JSON, a list of [name, owners], where a name's owners are those that it may take over, best first.
-- A name is bound once and for good: to the first that has stored anything, or else to the first.
-- Gives each name's owner, and 1 if another of its owners has stored something, which is then out of reach.
local names, wanted, taken, rows = PREFIX .. 'names', cjson.decode(ARGV[1]), {}, {}

local function has_stored(owner)
    return redis.call('EXISTS', PREFIX .. 'datasets:' .. owner, PREFIX .. 'jobs:' .. owner) > 0
end

for _, entry in ipairs(wanted) do taken[redis.call('HGET', names, entry[1]) or ''] = true end
for _, entry in ipairs(wanted) do
    local owner, free, stranded = redis.call('HGET', names, entry[1]), {}, 0
    for _, candidate in ipairs(entry[2]) do
        if not taken[candidate] then free[#free + 1] = candidate end
    end
    if not owner then
        owner = free[1]
        for i = #free, 1, -1 do
            if has_stored(free[i]) then owner = free[i] end
        end
        redis.call('HSET', names, entry[1], owner)
    end
    for _, candidate in ipairs(free) do
        if candidate ~= owner and has_stored(candidate) then stranded = 1 end
    end
    rows[#rows + 1] = {owner, stranded}
end
return rows

-- ARGV: work id, holder, most attempts. Gives nothing if the work has ended.
-- An attempt beyond the most is described, but not begun.
local work = PREFIX .. 'work:' .. ARGV[1]
local found = redis.call('HMGET', work, 'owner', 'kind', 'request', 'attempts', 'holder')
if not found[3] then return false end
local number = tonumber(found[4])
if found[5] ~= ARGV[2] then number = number + 1 end
if number <= tonumber(ARGV[3]) then
    redis.call('HSET', work, 'state', 'running', 'holder', ARGV[2], 'started', now(), 'progress', 0,
        'attempts', number)
end
return {found[1], found[2], found[3], number}

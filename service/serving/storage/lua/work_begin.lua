-- ARGV: ticket, holder, most attempts, lease. Gives an attempt; or, while another holder may be alive, the time of
-- its last sign of life. Its silence counts only for as long as the store could have heard it.
local id = work_on(ARGV[1])()
if not id then
    close_ticket(ARGV[1])
    return false
end
local found = redis.call('HMGET', PREFIX .. 'work:' .. id, 'holder', 'beat', 'started')
if found[1] and found[1] ~= ARGV[2] then
    local beat = found[2] or found[3]
    local silent_since = math.max(beat, redis.call('GET', PREFIX .. 'steady') or now())
    if now() - silent_since < tonumber(ARGV[4]) then return beat end
end
return begin_work(id, ARGV[2], ARGV[3])

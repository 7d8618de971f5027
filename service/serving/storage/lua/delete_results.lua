-- ARGV: job keys. Ended jobs let go of their results, and a result goes with the last job that shows it.
for _, key in ipairs(ARGV) do
    local job = redis.call('HMGET', key, 'work', 'state', 'expires')
    if job[2] and job[2] ~= 'cancelled' and job[1] ~= '' then
        local owner, id = owner_and_id(key)
        local work = PREFIX .. 'work:' .. job[1]
        local was_reader = redis.call('ZREM', PREFIX .. 'expiring', owner .. ' ' .. id .. ' ' .. job[1]) == 1
        local found = redis.call('HMGET', work, 'attempts', 'started', 'digest')
        redis.call('HSET', key, 'work', '', 'attempts', found[1] or 0, 'started', found[2] or '')
        list_ending(key, '', job[3])
        if was_reader and drop_reader(owner, job[1]) and found[3] then
            local digest = PREFIX .. 'digest:' .. found[3]
            redis.call('DEL', work)
            if redis.call('GET', digest) == job[1] then redis.call('DEL', digest) end
        end
    end
end

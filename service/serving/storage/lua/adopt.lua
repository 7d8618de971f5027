-- ARGV: job keys. Puts these jobs in the indexes, if they were saved without.
for _, key in ipairs(ARGV) do
    local job = redis.call('HMGET', key, 'format', 'work', 'created', 'state', 'expires')
    local owner, id = owner_and_id(key)
    if tonumber(job[1]) == FORMAT and not redis.call('ZSCORE', PREFIX .. 'jobs:' .. owner, id) then
        local work = PREFIX .. 'work:' .. job[2]
        local has_work = job[4] ~= 'cancelled' and redis.call('EXISTS', work) == 1
        list_job(owner, id, job[3])
        if job[4] then list_ending(key, has_work and job[2] or '', job[5]) else adopt_work(job[2]) end
        if has_work then
            hold(owner, job[2], redis.call('HSTRLEN', work, 'request') + redis.call('HSTRLEN', work, 'result'))
        end
    end
end

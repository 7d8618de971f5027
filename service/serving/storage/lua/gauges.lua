-- Gives the unfinished work, the live workers, and the seconds for which the oldest queued job has waited.
local MOST_RUNNING = 5000
local function oldest_wait()
    for first = 0, MOST_RUNNING, 100 do
        for _, id in ipairs(redis.call('ZRANGE', PREFIX .. 'unfinished', first, first + 99)) do
            local work = redis.call('HMGET', PREFIX .. 'work:' .. id, 'state', 'owner')
            if work[1] == 'queued' then
                -- Work is named after the job that brought it, which may since have been cancelled and expired.
                local created = redis.call('HGET', PREFIX .. 'job:' .. work[2] .. ':' .. id, 'created')
                    or redis.call('HGET', redis.call('SMEMBERS', PREFIX .. 'claims:' .. id)[1], 'created')
                return now() - created
            end
        end
    end
    return 0
end
return {redis.call('ZCARD', PREFIX .. 'unfinished'), redis.call('ZCOUNT', PREFIX .. 'workers', now(), '+inf'),
    tostring(oldest_wait())}

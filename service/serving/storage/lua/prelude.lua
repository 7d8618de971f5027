-- Put before every script.
--
-- A job is one caller's claim on a piece of work; identical jobs share their work. Keys, after PREFIX:
--   job:OWNER:ID      hash    format, kind, work, batch, created; once ended: state, finished, expires
--   batch:OWNER:ID    hash    format, total, succeeded, failed, cancelled, created, expires
--   work:ID           hash    format, owner, kind, digest, state, progress, attempts, holder, started,
--                             request (until it ends), status, result, datasets, ticket, generation
--   claims:ID         set     the keys of the jobs that wait for this work
--   digest:DIGEST     string  the work that answers this request
--   unfinished        zset    the work that has not ended, oldest first
--   unoffered         zset    the part of it that the job engine has yet to be told of
--   dataset:OWNER:ID  hash    format, description, labels, values
--   datasets:OWNER    hash    a summary for each id
--   generation:OWNER  string  a token that changes whenever one of the owner's datasets is deleted
--
-- A ticket is what the job engine delivers: the id of one piece of work, or BATCH-FIRST..LAST for a bundle of
-- neighbours in a batch. Work with no `ticket` field goes by its own id.

local function now()
    local time = redis.call('TIME')
    return time[1] .. '.' .. string.format('%06d', time[2])
end

-- Whether all these dataset keys, separated by spaces, still exist.
local function all_exist(keys)
    for key in string.gmatch(keys or '', '%S+') do
        if redis.call('EXISTS', key) == 0 then return false end
    end
    return true
end

local function generation_of(owner)
    return redis.call('GET', PREFIX .. 'generation:' .. owner) or ''
end

local function ticket_of(id)
    return redis.call('HGET', PREFIX .. 'work:' .. id, 'ticket') or id
end

-- Iterates over the unfinished work that goes by this ticket.
local function work_on(ticket)
    local stem, first, last = string.match(ticket, '^(.*%-)(%d+)%.%.(%d+)$')
    local index, stop = tonumber(first or 0), tonumber(last or 0)
    return function()
        while index <= stop do
            local id = stem and stem .. index or ticket
            index = index + 1
            if redis.call('ZSCORE', PREFIX .. 'unfinished', id) and ticket_of(id) == ticket then return id end
        end
    end
end

-- Begins an attempt at a ticket's first unfinished work, and gives the fields of service.serving.storage.work.Attempt.
-- An attempt beyond the most is described, but not begun.
local function begin_work(ticket, holder, most_attempts, take_over)
    local id = work_on(ticket)()
    if not id then return false end
    local work = PREFIX .. 'work:' .. id
    local found = redis.call('HMGET', work, 'owner', 'kind', 'request', 'attempts', 'holder')
    local number, generation = tonumber(found[4]), generation_of(found[1])
    if found[5] ~= holder then
        if found[5] and not take_over then return false end
        number = number + 1
    end
    if number <= tonumber(most_attempts) then
        redis.call('HSET', work, 'state', 'running', 'holder', holder, 'started', now(), 'progress', 0,
            'attempts', number, 'generation', generation)
    end
    return {id, found[1], found[2], generation, found[3], number}
end

local function expire(key, retention)
    redis.call('HSET', key, 'expires', string.format('%.6f', now() + retention))
    redis.call('EXPIRE', key, retention)
end

local function end_job(job, state, retention)
    redis.call('HSET', job, 'state', state, 'finished', now())
    expire(job, retention)
    redis.call('HINCRBY', PREFIX .. 'ended', state, 1)
    local batch = redis.call('HGET', job, 'batch')
    if batch and batch ~= '' then
        redis.call('HINCRBY', batch, state, 1)
        local n = redis.call('HMGET', batch, 'total', 'succeeded', 'failed', 'cancelled')
        if n[2] + n[3] + n[4] == tonumber(n[1]) then expire(batch, retention) end
    end
end

local function end_work(id, state, retention)
    local work, claims = PREFIX .. 'work:' .. id, PREFIX .. 'claims:' .. id
    -- Deleting comes first: a full Redis then lets the rest of the script write.
    redis.call('HDEL', work, 'request', 'holder')
    redis.call('HSET', work, 'state', state)
    for _, job in ipairs(redis.call('SMEMBERS', claims)) do end_job(job, state, retention) end
    redis.call('DEL', claims)
    redis.call('ZREM', PREFIX .. 'unfinished', id)
    redis.call('ZREM', PREFIX .. 'unoffered', id)
    redis.call('EXPIRE', work, retention)
    local digest = PREFIX .. 'digest:' .. redis.call('HGET', work, 'digest')
    if redis.call('GET', digest) == id then
        if state == 'succeeded' then redis.call('EXPIRE', digest, retention) else redis.call('DEL', digest) end
    end
end


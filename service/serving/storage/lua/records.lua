-- Put before the scripts on jobs: what keeps their records and indexes in step.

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

-- Counts this many bytes against the owner's share, in place of what the work held before.
local function hold(owner, id, bytes)
    local held = PREFIX .. 'held:' .. owner
    local change = bytes - (redis.call('HGET', held, id) or 0)
    if change == 0 then return end
    if bytes > 0 then redis.call('HSET', held, id, bytes) else redis.call('HDEL', held, id) end
    if redis.call('HINCRBY', held, 'total', change) <= 0 then redis.call('DEL', held) end
end

-- An owner who comes with new work goes next, but has saved up nothing while away.
local function join_turns(owner)
    local least = redis.call('ZRANGE', PREFIX .. 'turns', 0, 0, 'WITHSCORES')[2] or 0
    redis.call('ZADD', PREFIX .. 'turns', 'NX', least - 0.000001, owner)
end

local function enlist(owner, id, place)
    redis.call('ZADD', PREFIX .. 'unfinished:' .. owner, place, id)
    redis.call('ZADD', PREFIX .. 'waiting:' .. owner, place, id)
end

local function delist(owner, id)
    redis.call('ZREM', PREFIX .. 'waiting:' .. owner, id)
    redis.call('ZREM', PREFIX .. 'unfinished:' .. owner, id)
    if redis.call('EXISTS', PREFIX .. 'unfinished:' .. owner) == 0 then redis.call('ZREM', PREFIX .. 'turns', owner) end
end

-- Makes sure that unfinished work is either with the job engine or waiting for its turn.
local function adopt_work(id)
    local place = redis.call('ZSCORE', PREFIX .. 'unfinished', id)
    local owner = redis.call('HGET', PREFIX .. 'work:' .. id, 'owner')
    if not (place and owner) then return end
    if redis.call('HEXISTS', PREFIX .. 'offered', ticket_of(id)) == 0 then enlist(owner, id, place) end
    redis.call('ZADD', PREFIX .. 'unfinished:' .. owner, place, id)
    join_turns(owner)
end

-- Frees the place of a ticket that has no work left, and charges its time to its owner.
local function close_ticket(ticket)
    local offer = redis.call('HGET', PREFIX .. 'offered', ticket)
    if not offer then return end
    local owner, since = string.match(offer, '(%S+) (%S+)')
    redis.call('HDEL', PREFIX .. 'offered', ticket)
    redis.call('ZADD', PREFIX .. 'turns', 'XX', 'INCR', now() - since, owner)
end

local function owner_and_id(job)
    return string.match(job, ':job:([^:]+):(.+)$')
end

-- Saving a job takes over a microsecond, so no two get the same place.
local function list_job(owner, id, created)
    local place = math.floor(created * 1e6 + 0.5) + (string.match(id, '%-(%d+)$') or 0)
    redis.call('ZADD', PREFIX .. 'jobs:' .. owner, 'NX', string.format('%.0f', place), id)
end

-- `work` is empty if the job shows no result.
local function list_ending(job, work, expires)
    local owner, id = owner_and_id(job)
    local is_new = redis.call('ZADD', PREFIX .. 'expiring', 'NX', expires, owner .. ' ' .. id .. ' ' .. work) == 1
    if is_new and work ~= '' then redis.call('HINCRBY', PREFIX .. 'work:' .. work, 'readers', 1) end
end

-- Whether that was the last job to show this result.
local function drop_reader(owner, id)
    local work = PREFIX .. 'work:' .. id
    if redis.call('EXISTS', work) == 1 and redis.call('HINCRBY', work, 'readers', -1) > 0 then return false end
    hold(owner, id, 0)
    return true
end

local function expire(key, retention)
    local expires = string.format('%.6f', now() + retention)
    redis.call('HSET', key, 'expires', expires)
    redis.call('EXPIRE', key, retention)
    return expires
end

local function end_job(job, work, state, retention)
    redis.call('HSET', job, 'state', state, 'finished', now())
    list_ending(job, state == 'cancelled' and '' or work, expire(job, retention))
    redis.call('HINCRBY', PREFIX .. 'ended', state, 1)
    local batch = redis.call('HGET', job, 'batch')
    if batch and batch ~= '' then
        redis.call('HINCRBY', batch, state, 1)
        local n = redis.call('HMGET', batch, 'total', 'succeeded', 'failed', 'cancelled')
        if n[2] + n[3] + n[4] == tonumber(n[1]) then expire(batch, retention) end
    end
end

local function end_work(id, state, retention, result_bytes)
    local work, claims = PREFIX .. 'work:' .. id, PREFIX .. 'claims:' .. id
    -- Deleting comes first: a full Redis then lets the rest of the script write.
    redis.call('HDEL', work, 'request', 'holder', 'beat')
    redis.call('HSET', work, 'state', state)
    for _, job in ipairs(redis.call('SMEMBERS', claims)) do end_job(job, id, state, retention) end
    redis.call('DEL', claims)
    redis.call('ZREM', PREFIX .. 'unfinished', id)
    redis.call('ZREM', PREFIX .. 'unoffered', id) -- version 0.1.0 kept all owners' waiting work there
    redis.call('EXPIRE', work, retention)
    local found = redis.call('HMGET', work, 'owner', 'digest')
    delist(found[1], id)
    hold(found[1], id, result_bytes)
    local digest = PREFIX .. 'digest:' .. found[2]
    if redis.call('GET', digest) == id then
        if state == 'succeeded' then redis.call('EXPIRE', digest, retention) else redis.call('DEL', digest) end
    end
end

-- A holder that was taken for dead has spoken, so its attempt does not count.
local function refund(work, holder)
    if redis.call('HDEL', work, 'ousted:' .. holder) == 1 then redis.call('HINCRBY', work, 'attempts', -1) end
end

-- Begins an attempt at this work, and gives the fields of service.serving.storage.work.Attempt.
-- An attempt beyond the most is described, but not begun.
local function begin_work(id, holder, most_attempts)
    local work = PREFIX .. 'work:' .. id
    local found = redis.call('HMGET', work, 'owner', 'kind', 'request', 'attempts', 'holder', 'share')
    local number, generation = found[4] + (found[5] == holder and 0 or 1), generation_of(found[1])
    if number <= tonumber(most_attempts) then
        local time = now()
        redis.call('HSET', work, 'state', 'running', 'holder', holder, 'started', time, 'beat', time,
            'progress', 0, 'attempts', number, 'generation', generation)
        if found[5] and found[5] ~= holder then redis.call('HSET', work, 'ousted:' .. found[5], 1) end
    end
    return {id, found[1], found[2], generation, found[3], number, tonumber(found[6] or 0)}
end


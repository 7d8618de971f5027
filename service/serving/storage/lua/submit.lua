-- ARGV: options as JSON, then id, kind, digest and request for each job.
-- Saves all the jobs or none. Gives the receipt; or 0 if the queue is full, and 1 if the owner's share of it is.
local options = cjson.decode(ARGV[1])
local owner, retention, created = options.owner, options.retention, now()
local FIELDS = 4
local total = (#ARGV - 1) / FIELDS

if options.receipt_key ~= '' then
    local receipt = redis.call('GET', options.receipt_key)
    if receipt then return receipt end
end
if redis.call('ZCARD', PREFIX .. 'unfinished') + total > options.max_queued then return 0 end
if redis.call('ZCARD', PREFIX .. 'unfinished:' .. owner) + total > options.max_queued_by_key then return 1 end

local batch = ''
if options.batch ~= '' then
    batch = PREFIX .. 'batch:' .. owner .. ':' .. options.batch
    redis.call('HSET', batch, 'format', FORMAT, 'total', total, 'created', created,
        'succeeded', 0, 'failed', 0, 'cancelled', 0)
end

local function shared_work(digest)
    local id = options.share and redis.call('GET', digest)
    if not id then return end
    local work = redis.call('HMGET', PREFIX .. 'work:' .. id, 'state', 'datasets', 'generation')
    -- Running work has yet to say which datasets it rests on, and one of them may have gone.
    if work[1] == 'running' and work[3] ~= generation_of(owner) then return end
    if work[1] and all_exist(work[2]) then return id, work[1] end
end

local last = redis.call('ZRANGE', PREFIX .. 'unfinished', -1, -1, 'WITHSCORES')[2] or 0
for i = 2, #ARGV, FIELDS do
    local job, kind = PREFIX .. 'job:' .. owner .. ':' .. ARGV[i], ARGV[i + 1]
    local digest = PREFIX .. 'digest:' .. ARGV[i + 2]
    local id, state = shared_work(digest)
    if not id then
        id = ARGV[i]
        redis.call('HSET', PREFIX .. 'work:' .. id, 'format', FORMAT, 'owner', owner, 'kind', kind,
            'digest', ARGV[i + 2], 'state', 'queued', 'progress', 0, 'attempts', 0, 'request', ARGV[i + 3],
            'share', options.store_share)
        hold(owner, id, #ARGV[i + 3])
        if options.bundle > 1 then
            local index = (i - 2) / FIELDS
            local first = index - index % options.bundle
            local ticket = options.batch .. '-' .. first .. '..' .. (first + options.bundle - 1)
            redis.call('HSET', PREFIX .. 'work:' .. id, 'ticket', ticket)
        end
        redis.call('SET', digest, id)
        last = last + 1
        redis.call('ZADD', PREFIX .. 'unfinished', last, id)
        enlist(owner, id, last)
    end
    redis.call('HSET', job, 'format', FORMAT, 'kind', kind, 'work', id, 'batch', batch, 'created', created)
    list_job(owner, ARGV[i], created)
    if state == 'succeeded' then
        end_job(job, id, state, retention)
        redis.call('EXPIRE', PREFIX .. 'work:' .. id, retention, 'GT')
        redis.call('EXPIRE', digest, retention, 'GT')
    else
        redis.call('SADD', PREFIX .. 'claims:' .. id, job)
    end
end
if redis.call('EXISTS', PREFIX .. 'unfinished:' .. owner) == 1 then join_turns(owner) end
if options.receipt_key ~= '' then redis.call('SET', options.receipt_key, options.receipt, 'EX', retention) end
return options.receipt

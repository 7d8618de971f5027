-- Put before every script.
--
-- A job is one caller's claim on a piece of work; identical jobs share their work. Keys, after PREFIX:
--   job:OWNER:ID      hash    format, kind, work, batch, created; once ended: state, finished, expires;
--                             once its result is deleted: an empty work, attempts, started
--   batch:OWNER:ID    hash    format, total, succeeded, failed, cancelled, created, expires
--   work:ID           hash    format, owner, kind, digest, state, progress, attempts, holder, beat, started,
--                             request (until it ends), status, result, datasets, ticket, generation, share,
--                             readers (the jobs that show its result), ousted:HOLDER
--   claims:ID         set     the keys of the jobs that wait for this work
--   digest:DIGEST     string  the work that answers this request
--   unfinished        zset    the work that has not ended, oldest first
--   dataset:OWNER:ID  hash    format, description, labels, values
--   datasets:OWNER    hash    a summary for each id
--   generation:OWNER  string  a token that changes whenever one of the owner's datasets is deleted
--   names             hash    the owner that each name of API keys stands for
--
-- These follow from the above, and adopt.lua builds them for a store that lacks them:
--   unfinished:OWNER  zset    the owner's part of `unfinished`
--   waiting:OWNER     zset    the part of that which the job engine has yet to be told of
--   jobs:OWNER        zset    the ids of the owner's jobs, by age
--   held:OWNER        hash    the bytes of each piece of work's request or result, and their total
--   expiring          zset    OWNER ID WORK for each ended job, by when it expires
--
-- And these say whose turn it is:
--   offered           hash    OWNER TIME for each ticket that the job engine holds
--   turns             zset    the owners with unfinished work, by the seconds that workers have spent on it
--   workers           zset    a member for each job that live workers can compute at once, by when it lapses
--   steady            string  since when the store has been within reach without a break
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


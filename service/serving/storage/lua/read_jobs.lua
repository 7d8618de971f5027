-- ARGV: bytes of answers to stop at (0 leaves answers out), then job keys.
-- Gives a row for each job, empty if there is none; the columns are those of service.serving.storage.jobs.JobRecord.
local room, rows = tonumber(ARGV[1]), {}
local with_answers = room > 0
for i = 2, #ARGV do
    local job = redis.call('HMGET', ARGV[i], 'format', 'kind', 'work', 'state', 'created', 'finished', 'expires',
        'attempts', 'started')
    local row = {}
    if job[1] then
        local key = PREFIX .. 'work:' .. job[3]
        local work = redis.call('HMGET', key, 'state', 'progress', 'attempts', 'started', 'status')
        local state, result = job[4] or work[1], false
        if state == 'failed' or (state == 'succeeded' and with_answers) then
            result = redis.call('HGET', key, 'result')
            room = room - #(result or '')
        end
        row = {job[1], job[2], state, work[2], job[8] or work[3], job[5], job[9] or work[4], job[6], job[7], work[5],
            result}
    end
    rows[#rows + 1] = row
    if with_answers and room <= 0 then break end
end
return rows

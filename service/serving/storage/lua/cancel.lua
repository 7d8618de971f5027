-- ARGV: retention, then job keys. Work stops when no job waits for it any more.
for i = 2, #ARGV do
    local job = redis.call('HMGET', ARGV[i], 'work', 'state')
    if job[1] and not job[2] then
        local claims = PREFIX .. 'claims:' .. job[1]
        redis.call('SREM', claims, ARGV[i])
        end_job(ARGV[i], job[1], 'cancelled', ARGV[1])
        if redis.call('EXISTS', claims) == 0 then
            end_work(job[1], 'cancelled', ARGV[1], 0)
            local ticket = ticket_of(job[1])
            if not work_on(ticket)() then close_ticket(ticket) end
        end
    end
end

-- ARGV: ticket. Its work that has not begun gets tickets of its own.
for id in work_on(ARGV[1]) do
    local work = PREFIX .. 'work:' .. id
    if id ~= ARGV[1] and redis.call('HGET', work, 'state') == 'queued' then
        redis.call('HDEL', work, 'ticket')
        adopt_work(id)
    end
end

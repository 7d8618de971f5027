-- ARGV: ticket, holder, most attempts. The engine has delivered the ticket, so any earlier holder is dead.
return begin_work(ARGV[1], ARGV[2], ARGV[3], true)

-- Sets or deletes a record, once for each commit, and returns what it replaced. A repeat, or a
-- slow writer whose outbox another node has finished, therefore undoes no later write.
local record, written, claim = unpack(KEYS)
local remember, value, life, holder = unpack(ARGV)

if not redis.call('SET', written, '', 'NX', 'PX', remember) then
  return {}
end
local old = redis.call('GET', record)
if value == '' then
  redis.call('DEL', record)
else
  redis.call('SET', record, value, 'PX', life)
end
if redis.call('GET', claim) == holder then
  redis.call('DEL', claim)
end
return {old or nil}

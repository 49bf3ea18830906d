-- Reserves a live record for one commit. Returns who holds it now, or nothing if it is gone.
-- The claim lasts as long as the record: only its holder's fate frees it, never a timeout.
local record, claim = unpack(KEYS)
local holder, now, ousted = unpack(ARGV)

local value = redis.call('GET', record)
if not value or cjson.decode(value)['until'] <= tonumber(now) then
  return {}
end
local present = redis.call('GET', claim)
if present and present ~= ousted then
  return {present}
end
redis.call('SET', claim, holder, 'PX', math.max(redis.call('PTTL', record), 1))
return {holder}

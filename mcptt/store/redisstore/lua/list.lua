-- Adds one version of a record to a list, and drops a few entries that have expired.
-- A late repeat can only add an entry that readers pass over.
local list = KEYS[1]
local entry, expires, life, lapsed = unpack(ARGV)

redis.call('ZADD', list, expires, entry)
local old = redis.call('ZRANGEBYSCORE', list, '-inf', lapsed, 'LIMIT', 0, 16)
if #old > 0 then
  redis.call('ZREM', list, unpack(old))
end
if redis.call('PTTL', list) < tonumber(life) then
  redis.call('PEXPIRE', list, life)
end
return {}

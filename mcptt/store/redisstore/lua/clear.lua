-- Forgets an outbox that is finished or has expired, but not a later commit's.
-- KEYS: outbox, pending. ARGV: token, subject.
local token = redis.call('HGET', KEYS[1], 'token')
if not token or token == ARGV[1] then
  redis.call('DEL', KEYS[1])
  redis.call('ZREM', KEYS[2], ARGV[2])
end
return {}

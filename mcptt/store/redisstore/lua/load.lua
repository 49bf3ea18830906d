-- Returns a call's outbox, revision, state and wake, each empty if there is none.
-- KEYS: call, outbox, wakes. ARGV: call ID.
local call = redis.call('HMGET', KEYS[1], 'revision', 'state', 'wake')
if not call[1] then
  -- Its key may have expired, and it must not stay due for ever.
  redis.call('ZREM', KEYS[3], ARGV[1])
end
return {redis.call('HGET', KEYS[2], 'body') or '', call[1] or '', call[2] or '', call[3] or ''}

-- Decides a commit: sets the call, its wake and its outbox, or nothing.
-- The verdict is remembered, so a repeat gets the same answer even if the call has changed since.
local verdict, call, wakes, outbox, pending = unpack(KEYS)
local token, remember, id, previous, revision, state, wake, score, life, body, subject, now, outboxLife = unpack(ARGV)

local earlier = redis.call('GET', verdict)
if earlier then
  return {earlier}
end
if (redis.call('HGET', call, 'revision') or '') ~= previous then
  return {'void'}
end
local unfinished = redis.call('HGET', outbox, 'body')
if unfinished then
  return {'unfinished', unfinished}
end

local function keep(key, ms)
  if redis.call('PTTL', key) < tonumber(ms) then
    redis.call('PEXPIRE', key, ms)
  end
end

-- This write comes first: out of memory, Redis refuses a script only until it has written.
redis.call('SET', verdict, 'made', 'PX', remember)
if revision == '' then
  redis.call('DEL', call)
else
  redis.call('HSET', call, 'revision', revision, 'state', state, 'wake', wake)
  redis.call('PEXPIRE', call, life)
end
if score == '' then
  redis.call('ZREM', wakes, id)
else
  redis.call('ZADD', wakes, score, id)
  keep(wakes, life)
end
if body ~= '' then
  redis.call('HSET', outbox, 'token', token, 'body', body)
  redis.call('PEXPIRE', outbox, outboxLife)
  redis.call('ZADD', pending, now, subject)
  keep(pending, outboxLife)
end
return {'made'}

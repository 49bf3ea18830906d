-- Makes sure that a commit which is not decided yet never will be, and returns its subject's outbox.
-- KEYS: verdict, outbox. ARGV: how long to remember.
redis.call('SET', KEYS[1], 'void', 'NX', 'PX', ARGV[1])
return {redis.call('HGET', KEYS[2], 'body') or ''}

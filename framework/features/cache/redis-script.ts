import { CLAIM_LASTS } from './store.ts';
import { DIGEST_LENGTH } from './values.ts';

/** The Redis keys of one cache, in the order in which the script takes them. */
export const PARTS = ['items', 'terms', 'index', 'order', 'expiries', 'claims'];

/**
 * Every method of a store, as Lua, which Redis runs atomically. `items`, `terms` and `claims` are hashes by key.
 * `order` and `expiries` are keys sorted by use and by time. `index` holds each term followed by a key, in lexical
 * order.
 */
export const SCRIPT = `
local items, terms, index, order, expiries, claims = unpack(KEYS)
local method, now, lifetime, maxItems = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local a, b, c, d, e = ARGV[5], ARGV[6], ARGV[7], ARGV[8], ARGV[9]
local call, SIZE = redis.call, ${DIGEST_LENGTH}

local function drop(key)
  local own = call('HGET', terms, key) or ''
  for at = 1, #own, SIZE do call('ZREM', index, own:sub(at, at + SIZE - 1) .. key) end
  call('HDEL', items, key)
  call('HDEL', terms, key)
  call('ZREM', order, key)
  call('ZREM', expiries, key)
end

local function touch(key)
  call('ZADD', order, (call('ZRANGE', order, -1, -1, 'WITHSCORES')[2] or 0) + 1, key)
end

local function put(key, bytes, own)
  drop(key)
  call('HDEL', claims, key)
  call('HSET', items, key, bytes)
  call('HSET', terms, key, own)
  for at = 1, #own, SIZE do call('ZADD', index, 0, own:sub(at, at + SIZE - 1) .. key) end
  touch(key)
  if lifetime > 0 then call('ZADD', expiries, now + lifetime, key) end
  for _, oldest in ipairs(call('ZRANGE', order, 0, -maxItems - 1)) do drop(oldest) end
  -- A cache that nobody uses any more goes by itself.
  for part = 1, 5 do
    if lifetime > 0 then call('PEXPIRE', KEYS[part], lifetime + 60000) else call('PERSIST', KEYS[part]) end
  end
end

local function matching(by, digest)
  if by == 'key' then return call('HEXISTS', items, digest) == 1 and { digest } or {} end
  local keys, used = {}, {}
  for _, member in ipairs(call('ZRANGEBYLEX', index, '[' .. digest, '(' .. digest .. '~')) do
    local key = member:sub(SIZE + 1)
    if call('HEXISTS', items, key) == 1 then
      keys[#keys + 1] = key
      used[key] = tonumber(call('ZSCORE', order, key) or 0)
    end
  end
  table.sort(keys, function(left, right) return used[left] > used[right] end)
  return keys
end

local function remove(by, digest)
  local keys = matching(by, digest)
  for _, key in ipairs(keys) do drop(key) end
  if by == 'key' then call('HDEL', claims, digest) else call('DEL', claims) end
  return #keys
end

local function holder(key)
  local ends, token = (call('HGET', claims, key) or ''):match('^(%S+) (.+)$')
  return ends and tonumber(ends) > now and token
end

local function hold(key, token)
  call('HSET', claims, key, (now + ${CLAIM_LASTS}) .. ' ' .. token)
  call('PEXPIRE', claims, ${CLAIM_LASTS})
end

for _, key in ipairs(call('ZRANGEBYSCORE', expiries, '-inf', now)) do drop(key) end

if method == 'read' then
  local keys, found = matching(a, b), {}
  for at = 1, c == 'one' and math.min(1, #keys) or #keys do found[at] = { keys[at], call('HGET', items, keys[at]) } end
  for at = #found, 1, -1 do touch(keys[at]) end
  return found
elseif method == 'write' then
  if d then remove(d, e) end
  put(a, b, c)
elseif method == 'swap' then
  for at = 5, #ARGV, 4 do
    if call('HGET', items, ARGV[at]) ~= ARGV[at + 3] then return 0 end
  end
  for at = 5, #ARGV, 4 do put(ARGV[at], ARGV[at + 1], ARGV[at + 2]) end
  return 1
elseif method == 'remove' then
  return remove(a, b)
elseif method == 'clear' then
  call('UNLINK', unpack(KEYS))
elseif method == 'claim' then
  local bytes = call('HGET', items, a)
  if bytes then
    touch(a)
    return { 1, bytes }
  end
  if not holder(a) then hold(a, b) end
  return { 0, holder(a) }
elseif method == 'renew' then
  if holder(a) == b then hold(a, b) end
elseif method == 'settle' and holder(a) == b then
  call('HDEL', claims, a)
  if c then put(c, d, e) end
end
`;

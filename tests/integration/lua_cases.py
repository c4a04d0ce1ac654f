"""Scripts whose replies must equal Redis 7.0's, byte for byte, in RESP2 and in RESP3.

CASES is a list of (script, keys, arguments). Each case expects an empty database, and none depends
on another, on the clock or on an address.
"""

CONVERSIONS = r"""
return
return nil
return 1, 2
return {...}
return true
return false
return 3.99
return -3.99
return {1e30, -1e30, 0/0, 1/0, 2^53, -2^63}
return 'a\0b\r\n'
return ''
return {}
return {1, 'a', {2, {3}}, true, false}
return {1, nil, 3}
return {a = 1}
return function() end
return {type, coroutine.create(function() end), cjson.null}
return {ok = 'fine'}
return {ok = 'a\r\nb\0c'}
return {ok = 1, 5}
return {err = 'MINE bad'}
return {err = 'bad'}
return {err = ''}
return {err = '-a\r\nb\r\n'}
return {err = 1}
return {err = 'E first', ok = 'second'}
return {1, {err = 'E inner'}, {ok = 'inner'}}
return {{double = 1.5}, {double = 3}, {double = 0.1}, {double = 1e300}, {double = -0.0}}
return {{double = 1/0}, {double = -1/0}, {double = 0/0}, {double = '1'}}
return {big_number = '123456789012345678901234567890'}
return {{big_number = '1\r\n2'}, {big_number = 1}, {big_number = 'a\0b'}}
return {verbatim_string = {format = 'txt', string = 'hello'}}
return {verbatim_string = {format = 'a', string = ''}}
return {verbatim_string = {format = 'markdown', string = 'a\r\nb'}}
return {{verbatim_string = {format = 'txt'}}, {verbatim_string = {string = 'a'}, 1}}
return {map = {a = 1, b = {2}, [3] = true}}
return {map = {[{1}] = {map = {}}}}
return {set = {a = true, b = false, 7}}
return {{map = 1}, {set = 'a'}, {map = {}, set = {1}}}
return setmetatable({}, {__index = function() return 'x' end})
local t = {} t[1] = t return t
local t = {} t.map = {a = t} return t
local t = {} t.set = {[t] = 1} return t
redis.setresp(3) return {true, false}
redis.setresp(3) return nil
return _G
return redis
"""

ERRORS = r"""
error()
error('plain')
error('no position', 0)
error('the caller', 2)
error('a\0b')
error('\na\nb\n', 0)
error(12)
error(true)
error({err = 'MINE text'})
error({err = '-a b\r\nc'})
error({err = 1})
error({err = 'a', source = 's', line = 'l'})
error(redis.error_reply('MINE text'))
assert(false)
assert(nil, 'why')
return 1 + {}
local t = nil return t.x
return #5
return 'a' < 1
return ('x'):nope()
local function f() return 1 + f() end return f()
local function f() error('deep') end local function g() return f() end g()
local t = setmetatable({}, {__index = function(t, k) return t[k] end}) return t.x
return (
return 'unfinished
x = = 1
goto done
return 1e
break
return {pcall(error)}
return {pcall(error, 'text')}
return {pcall(error, {err = 'text'})}
return select('#', pcall(error, {code = 1}))
return select(2, pcall(error, {code = 7})).code
return {pcall(redis.call, 'nope')}
return {pcall(function(...) return ... end, 1, 2, 3)}
return {pcall(5)}
return {xpcall(function() error('a') end, function(e) return e .. '!' end)}
return {xpcall(function() redis.call('nope') end, function(e) return e.err end)}
return {xpcall(function() return 1, 2 end, error)}
return {xpcall(error, error)}
return {xpcall(error, 1)}
xpcall(error)
table.sort({1, 'a', 2})
table.sort({3, 2, 1}, function() error('x') end)
string.gsub('a', 'a', error)
loadstring('error("inner")')()
loadstring('\n\nlocal a = nil + 1', '=name')()
"""

REDIS_LIBRARY = r"""
return redis.call()
return redis.pcall()
return redis.call('get', {})
return redis.pcall('get', true)
return redis.call('get', nil)
return redis.call('nope')
return redis.pcall('nope')
return redis.call('get')
return redis.call('multi')
return redis.call('set', 'a', 'b', 'c')
return cjson.encode(redis.pcall('set', 'a', 'b', 'c'))
return cjson.encode(redis.pcall())
return redis.call('ping')
return redis.call('ping').ok
return type(redis.call('get', 'absent'))
return redis.call('mget', 'a', 'b')
redis.setresp(3) return type(redis.call('get', 'absent'))
redis.setresp(3) redis.call('set', 'b', 1) return redis.call('mget', 'b', 'a', 'b')
return {redis.call('echo', 1e15), redis.call('echo', 1e17), redis.call('echo', 0.1)}
return {redis.call('echo', -0), redis.call('echo', 2^63), redis.call('echo', -12)}
return {redis.call('echo', 1/0), redis.call('echo', 0/0), redis.call('echo', 1e-7)}
return redis.error_reply('word')
return redis.error_reply('-word')
return redis.error_reply('MINE two words')
return redis.error_reply('')
return redis.error_reply('-a \r\nb\r\n').err
return redis.error_reply(1)
return redis.error_reply('a', 'b')
return redis.status_reply('fine')
return redis.status_reply()
return {redis.sha1hex(''), redis.sha1hex('abc'), redis.sha1hex(12), redis.sha1hex({})}
return redis.sha1hex(('x'):rep(100000))
return redis.sha1hex()
return redis.log(redis.LOG_DEBUG, 'a', 1, {})
return redis.log(1)
return redis.log('a', 'b')
return redis.log(4, 'b')
return {redis.LOG_DEBUG, redis.LOG_VERBOSE, redis.LOG_NOTICE, redis.LOG_WARNING}
return {redis.REPL_NONE, redis.REPL_AOF, redis.REPL_SLAVE, redis.REPL_REPLICA, redis.REPL_ALL}
return {redis.REDIS_VERSION, redis.REDIS_VERSION_NUM}
return redis.setresp()
return redis.setresp(4)
return redis.setresp('3')
return redis.set_repl()
return redis.set_repl(4)
return redis.set_repl(redis.REPL_NONE)
redis.set_repl(redis.REPL_AOF) redis.set_repl(redis.REPL_ALL) return redis.call('incr', 'a')
return {redis.replicate_commands(), redis.breakpoint(), select('#', redis.debug('a'))}
return redis.acl_check_cmd('get', 'a')
return redis.acl_check_cmd()
local n = {} for k in pairs(redis) do n[#n + 1] = k end table.sort(n) return n
"""

SANDBOX = r"""
return os
return io
return print
return require
return dofile
return loadfile
return getfenv
return setfenv
return newproxy
return debug
return _G[1]
return _G[{}]
a = 1
redis = 1
function f() end
_G.a = 1
redis.call = 1
string.x = 1
cjson.encode = nil
rawset(_G, 'a', 1)
rawset(_G, 1)
setmetatable(_G, 1)
rawset(math, 'pi', 3)
setmetatable(_G, {})
setmetatable(string, nil)
table.insert(string, 1)
table.sort(string) return table.remove(string)
getmetatable('').__index = 1
getmetatable('').__index.len = 1
getmetatable(_G).__index = nil
return {getmetatable('').__index == string, _G._G == _G, getmetatable(string) == nil}
return {rawget(string, 'len')('abc'), type(rawget(_G, 'nope')), type(next(math))}
local n = {} for k in pairs(string) do n[#n + 1] = k end table.sort(n) return n
local n = {} table.foreach(table, function(k) n[#n + 1] = k end) table.sort(n) return n
return _VERSION
return loadstring('return 1 + 1')()
return select(2, loadstring('\27Lua'))
return select(2, loadstring('return +'))
return loadstring('a = 1')()
local p = {'return ', '4', '2'} return load(function() return table.remove(p, 1) end)()
return {collectgarbage(), collectgarbage('stop'), collectgarbage('restart')}
return type(collectgarbage('count')) .. type(gcinfo())
return collectgarbage('nope')
"""

STANDARD_LIBRARIES = r"""
return {unpack({1, 2, 3}, 2)}
return select('#', unpack({}, -2, 2))
return {unpack({}, 0, 2^31 - 1)}
return {unpack({}, -2^31, 2^31 - 1)}
return select('#', unpack({}, 1, 7997))
return {unpack({}, 1, 8000)}
return unpack(1)
return next({}, 1)
return pairs()
for k in pairs(nil) do end
math.randomseed(0) return {math.random(1000000), math.random(-5, 5), tostring(math.random())}
math.randomseed(-77) return {math.random(100), math.random(100), math.random(2^31 - 1)}
return math.random(0)
return math.random(2, 1)
return math.random(1, 2, 3)
return math.randomseed()
return {tostring(1e15), tostring(0.1), tostring(2^53), tonumber('0x10'), tonumber('z', 36)}
return string.format('%5.2f %d %s %q %x', 1.234, 5, 'a', 'b\n', 255)
return {('ab'):rep(3), ('ab'):rep(0), ('ab'):rep(-1), (''):rep(100), #('abc'):rep(1000)}
return string.rep()
return {('hello'):find('l')}
return {('hello'):find('l', -2)}
return {('hello'):find('', 10)}
return {('a.b'):find('.', 1, true)}
return {('a\0b'):find('\0b')}
return {('hello'):find('(h)(e)()')}
return {('hello'):find('^e', 2)}
return {('key:12:x'):match('^(%a+):(%d+):(.-)$')}
return {('f(a(b)c)d'):match('%b()')}
return {('THE (quick) fox'):find('%f[%a]%l+')}
return {('abab'):match('(ab)%1')}
return {('a]-^'):match('[]a]+[%-^]*')}
return {('x'):match('[^%s]?y*')}
return ('a'):match('%')
return ('a'):match('[a')
return ('a'):match('(a')
return ('a'):match('a)')
return ('a'):match('%1')
return ('a'):match('%b')
return ('a'):match('%fa')
return ('a'):match(('()'):rep(33))
return {('a'):rep(300):find(('a?'):rep(300))}
local t = {} for k, v in ('a=1, b=2'):gmatch('(%w+)=(%w+)') do t[#t + 1] = k .. v end return t
local t = {} for w in ('ab c'):gmatch('%a*') do t[#t + 1] = w end return t
local t = {} for w in ('^a^a'):gfind('^a') do t[#t + 1] = w end return t
return {('hello'):gsub('l', 'L', 1)}
return {('hello'):gsub('', '-')}
return {('hello'):gsub('l*', '<%0>')}
return {('hello'):gsub('^h', '%%%1%x%')}
return {('hello'):gsub('()(l)', '%2%1')}
return {('a b c'):gsub('%a', {a = 1, b = false})}
return {('a b'):gsub('%a', string.upper)}
return ('a'):gsub('a', '%2')
return ('a'):gsub('a', {a = {}})
return ('a'):gsub('a', true)
return {table.concat({1, 'a', 0.5, 1e15}, ', '), table.concat({1, 2, 3}, 0, 2, 3), table.concat({})}
return table.concat({1, {}})
return table.concat({1}, '', 1, 2)
local t = {1, 2} table.insert(t, 3) table.insert(t, 1, 0) table.insert(t, 9, 9) return t
table.insert({})
local t = {1, 2, 3} return {table.remove(t, 1), table.remove(t), t, table.remove(t, 5)}
return {table.maxn({1, [7.5] = 1, a = 1}), table.getn({1, 2})}
return table.foreachi({5, 6}, function(i, v) if v == 6 then return i end end)
local t = {'b', 'c', 'a', 'B'} table.sort(t) return t
local t = {11, 21, 12, 22, 13, 23} table.sort(t, function(a, b) return a%10 < b%10 end) return t
table.sort({1, 2, 3, 4, 5}, function() return true end)
table.sort({}, 1)
local f = coroutine.wrap(function(a) return coroutine.yield(a + 1) * 2 end) return {f(1), f(5)}
local c = coroutine.create(function() error('a') end) return {coroutine.resume(c)}
local c = coroutine.create(function() end) coroutine.resume(c) return {coroutine.resume(c, 1)}
local c c = coroutine.create(function() return coroutine.resume(c) end) return {coroutine.resume(c)}
local f = coroutine.wrap(function() end) f() f()
coroutine.wrap(function() error('a') end)()
return coroutine.wrap(function() return redis.call('ping') end)()
return coroutine.wrap(function() return redis.call('nope') end)()
coroutine.wrap(type)
coroutine.resume(1)
coroutine.yield(1)
return {bit.band(12, 10), bit.bor(1, 2, 4), bit.bxor(5, 1), bit.bnot(0), bit.lshift(1, 31)}
return {bit.tohex(255), bit.tohex(255, -4), bit.tohex(1, -2147483648), bit.tohex(1, 2^31)}
return bit.band('a')
"""

JSON = r"""
return cjson.encode({1, 'a', true, cjson.null, {a = {}}})
return cjson.encode({1e15, 0.1, 1/3, -0, 2^53})
return cjson.encode('a/"\\\n\127\200\0')
return cjson.encode({[1] = 1, [3] = 2})
return cjson.encode({[1] = 1, [100] = 2})
return cjson.encode({[1.5] = 1})
return cjson.encode({[true] = 1})
return cjson.encode(type)
return cjson.encode(0/0)
return cjson.encode(nil)
return cjson.encode()
return cjson.encode(setmetatable({1}, {__mode = 'v'}))
local t = {} t[1] = t t[2] = t return cjson.encode(t)
return {pcall(cjson.encode, type)}
return cjson.decode('[1, 2.5, "a\\u00e9\\ud83d\\ude00", true, null, [], {"a": 1}]')
return cjson.decode('{"a": {"b": [0x10]}}').a.b
return cjson.decode('null') == cjson.null
return cjson.decode('12')
return cjson.decode('')
return cjson.decode('{"a" 1}')
return cjson.decode('[1,]')
return cjson.decode('"\\x"')
return cjson.decode('\0a')
return cjson.decode({})
return cjson.decode('1', 2)
return cjson.decode(('['):rep(1001))
return #cjson.decode('[' .. ('"abc",'):rep(2000) .. '1]')
return cjson.decode('[' .. ('"abc",'):rep(2000))
local j = cjson.new() j.encode_number_precision(3) return {j.encode(1/3), cjson.encode(1/3)}
local j = cjson.new() j.encode_sparse_array(true) return j.encode({[100] = 1})
local j = cjson.new() j.encode_max_depth(1) return j.encode({{}})
local j = cjson.new() j.encode_invalid_numbers('null') return j.encode(1/0)
local j = cjson.new() return {j.encode_keep_buffer('off'), j.encode_keep_buffer(true)}
return {cjson.encode_max_depth(), cjson.encode_keep_buffer(), cjson.encode_sparse_array()}
return cjson.encode_number_precision(15)
return cjson.new().encode_sparse_array(true, -1)
return {cjson._NAME, cjson._VERSION, tostring(cjson.null)}
"""

MSGPACK = r"""
return cmsgpack.pack(0, 127, 128, 255, 256, 65535, 65536, 2^32 - 1, 2^32, 2^53, 2^63)
return cmsgpack.pack(-1, -32, -33, -128, -129, -32768, -32769, -2^31, -2^31 - 1, -2^63)
return cmsgpack.pack(0.5, 0.1, 1/0, -1/0, 1e300, -0)
return cmsgpack.pack(nil, true, false, type, cjson.null)
return cmsgpack.pack('', ('a'):rep(31), ('a'):rep(32), ('a'):rep(256))
return cmsgpack.pack(('a'):rep(65536)):sub(1, 6)
return cmsgpack.pack({}, {1, {2}}, {a = 1}, {[2] = 1}, {[0] = 1}, {1, [1.5] = 2}, {[2^40] = 1})
local t = {} for i = 1, 16 do t[i] = i end return cmsgpack.pack(t)
local t = {} for i = 1, 16 do t[-i] = i end return cmsgpack.pack(t)
local t = {} t[1] = t return cmsgpack.pack(t)
return cmsgpack.pack()
return {cmsgpack.unpack(cmsgpack.pack(1, -200, 2^40, 'a', {1, {2}}, true))}
return cmsgpack.unpack(cmsgpack.pack({a = {b = 'c'}})).a.b
return cjson.encode({cmsgpack.unpack(cmsgpack.pack(0.5, 0.1))})
return tostring(cmsgpack.unpack('\207\255\255\255\255\255\255\255\255'))
return select('#', cmsgpack.unpack(''))
return cmsgpack.unpack('\193')
return cmsgpack.unpack('\196\1a')
return cmsgpack.unpack('\146\1')
return cmsgpack.unpack('\219\255\255\255\255a')
return cmsgpack.unpack('\221\255\255\255\255')
return cmsgpack.unpack('\129\192\1')
return cmsgpack.unpack(('\145'):rep(10000))
return cmsgpack.unpack(('\1'):rep(10000))
return cmsgpack.unpack()
return {cmsgpack.unpack_one('\1\2\3')}
return {cmsgpack.unpack_one('\1\2\3', 2)}
return {cmsgpack.unpack_one('\1', 5)}
return {cmsgpack.unpack_one('\1', -1)}
return {cmsgpack.unpack_limit('\1\2\3', 2)}
return {cmsgpack.unpack_limit('\1\2\3', 0)}
return {cmsgpack.unpack_limit('\1\2\3', 0, 1)}
return {cmsgpack.unpack_limit('\1\2\3', -1)}
return {cmsgpack._NAME, cmsgpack._VERSION}
"""

STRUCT = r"""
return struct.pack('bBhHiIlLT', -1, 255, -2, 2, -3, 3, -4, 4, 5)
return struct.pack('>i3 <i3 >I16 <i16 i0', 1, 2, 3, -4, 5)
return struct.pack('>fd<fd', 1.5, 0.1, 1.5, 0.1)
return struct.pack('LLLl', 2^63, 2^64, -1e30, 1.9)
return struct.pack('sc0c2cx', 'ab', 'cd', 'efg', 'hi')
return struct.pack('!bdb!2i!4bi3', 1, 2, 3, 4, 5, 6)
return struct.pack('c3', 'a')
return struct.pack('i')
return struct.pack('i', 'a')
return struct.pack('z', 1)
return struct.pack('=i', 1)
return struct.pack('i33', 1)
return struct.pack('!3i', 1)
return struct.pack('!0i', 1)
return struct.pack('c2147483648', 'a')
return {struct.unpack('>hHbB', '\255\254\255\254\128\128')}
return {struct.unpack('<i3I3', '\0\0\128\0\0\128')}
return {struct.unpack('<i16', struct.pack('<i16', 77))}
return cjson.encode({struct.unpack('fdL', struct.pack('fdl', 1.5, 0.1, -1))})
return {struct.unpack('sBc0xc2', 'ab\0\2cd-ef')}
return {struct.unpack('!4bi', '\1...\2\0\0\0')}
return {struct.unpack('b', 'abc', 3)}
return {struct.unpack('b', 'abc', 4)}
return {struct.unpack('b', 'abc', 0)}
return {struct.unpack('b', 'abc', -1)}
return {struct.unpack('', 'abc', 9)}
return {struct.unpack('c0', 'abc')}
return {struct.unpack('bc0', '\255abc')}
return {struct.unpack('s', 'abc')}
return {struct.unpack(('b'):rep(9000), ('a'):rep(9000))}
return {struct.size('bhild'), struct.size('!bhild'), struct.size('c10xz'), struct.size('')}
return struct.size('s')
return struct.size('c0')
return struct.size('?')
"""

SEVERAL_LINES = [
    "",
    "\n\nerror('third')",
    "local a = 1\nreturn redis.call('nope')\n",
    "local function f()\n  return nil + 1\nend\nf()",
    "-- comment\nreturn [[a\nb]]",
    "\x1bLua",
    "#comment\nreturn 1",
    "#!lua",
    "#!lua\n",
    "#!lua\nreturn 1",
    "#!lua\r\nreturn 1",
    "#!lua\nreturn (",
    "#!lua\nerror('second')",
    "#!\nreturn 1",
    "#! lua\nreturn 1",
    "#!LUA\nreturn 1",
    "#!lua flags=\nreturn 1",
    "#!lua flags=no-writes\nreturn redis.call('get', 'a')",
    "#!lua  flags=allow-oom,allow-stale \tflags=no-cluster,allow-cross-slot-keys \nreturn 1",
    "#!lua flags=no-writes,\nreturn 1",
    "#!lua flags=nope\nreturn 1",
    "#!lua name=a\nreturn 1",
    "#!lua \"flags=no-\\x77rites\" flags='allow-oom'\nreturn 1",
    "#!lua \"flags=no-writes\nreturn 1",
    "#!lua 'a'b\nreturn 1",
    "#!lua ''\nreturn 1",
]

RELEASE = (
    "if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('del', KEYS[1]) "
    "else return 0 end"
)
COUNT = (
    "local n = redis.call('incrby', KEYS[1], ARGV[1]) "
    "if n == tonumber(ARGV[1]) then redis.call('pexpire', KEYS[1], ARGV[2]) end return n"
)
WITH_KEYS = [
    ("return {KEYS, ARGV}", ["a", "b"], ["1", "", "x\0y"]),
    ("return {#KEYS, #ARGV, type(ARGV[1])}", [], ["1"]),
    ("KEYS[1] = 'b' table.insert(ARGV, 2) return {KEYS, ARGV}", ["a"], ["1"]),
    (RELEASE, ["lock"], ["token"]),
    ("redis.call('set', KEYS[1], ARGV[1]) " + RELEASE, ["lock"], ["token"]),
    (COUNT, ["hits"], ["5", "60000"]),
    (COUNT, ["hits"], ["five", "60000"]),
    (COUNT, ["hits"], ["5"]),
    ("return redis.call('set', KEYS[1], ARGV[1], 'nx', 'px', 1e5)", ["a"], ["1"]),
    ("redis.call('mset', unpack(ARGV)) return redis.call('mget', unpack(KEYS))",
     ["a", "b", "c"], ["a", "1", "c", "3"]),
    ("return redis.call('incrbyfloat', KEYS[1], 0.25)", ["a"], []),
    ("redis.call('set', KEYS[1], 'x') return {redis.pcall('incr', KEYS[1]), 1}", ["a"], []),
    ("redis.call('set', KEYS[1], 'x') return redis.call('incr', KEYS[1])", ["a"], []),
    ("redis.call('set', KEYS[1], cmsgpack.pack(cjson.decode(ARGV[1]))) "
     "return cjson.encode(cmsgpack.unpack(redis.call('get', KEYS[1])))",
     ["a"], ['{"a": [1, 2.5, "b"]}']),
]

ONE_LINE = [CONVERSIONS, ERRORS, REDIS_LIBRARY, SANDBOX, STANDARD_LIBRARIES, JSON, MSGPACK, STRUCT]

CASES = (
    [(line, [], []) for group in ONE_LINE for line in group.strip().split("\n")]
    + [(script, [], []) for script in SEVERAL_LINES]
    + WITH_KEYS
)

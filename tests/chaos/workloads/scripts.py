"""Writers whose writes are scripts that declare no keys."""

import hashlib

from resp_harness import is_error

from ..history import Outcome
from .registers import Writer

# It does something else after its first write, so that half of it would show if it could.
SCRIPT = b"""
local replaced = {}
for i = 2, #ARGV, 2 do
  replaced[i / 2] = redis.call('SET', ARGV[i], ARGV[i + 1], 'GET')
  if i == 2 then
    if ARGV[1] == 'slow' then for _ = 1, 1000000 do end end
    if ARGV[1] == 'exclusive' then redis.call('DBSIZE') end
    while ARGV[1] == 'endless' do end
  end
end
return replaced
"""
DIGEST = hashlib.sha1(SCRIPT).hexdigest()
TIMED_OUT = "ERR the script ran for longer"


class ScriptWriter(Writer):
    """As client libraries do, it sends the script only to a server that does not know it."""

    MANNERS = ["brief"] * 4 + ["slow", "exclusive"]

    def __init__(self, cluster, name, **options):
        super().__init__(cluster, name, keys=3, **options)

    def send(self, node, connection, writes):
        arguments = [self.random.choice(self.MANNERS)]
        for _, key, value, _ in self.commands(writes[0]):
            arguments += [key, value]
        reply = connection("EVALSHA", DIGEST, 0, *arguments)
        if is_error(reply, "NOSCRIPT"):
            self.history.count("NOSCRIPT replies")
            reply = connection("EVAL", SCRIPT, 0, *arguments)
        return [reply]

    def refusal(self, node, reply):
        # A server that is paused or busy may run out of time for any script.
        if is_error(reply, TIMED_OUT):
            self.history.count(f"{self.name} time-outs")
            return TIMED_OUT
        return super().refusal(node, reply)


class EndlessWriter(ScriptWriter):
    """Its scripts run out of time, so their writes must never show, even after a crash."""

    MANNERS = ["endless"]

    def __init__(self, cluster):
        super().__init__(cluster, "endless", groups=1, waits=False)
        self.must_count = ["endless time-outs"]

    def send(self, node, connection, writes):
        writes[0].outcome = Outcome.REFUSED
        (reply,) = super().send(node, connection, writes)
        self.cluster.require(is_error(reply), "endless script answered", f"{node} said {reply}")
        if is_error(reply, TIMED_OUT):
            # Leaves the processor to the others for most of the time.
            self.stopping.wait(2)
        return [reply]

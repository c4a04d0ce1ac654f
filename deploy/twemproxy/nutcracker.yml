# Three shards behind one Redis port: nutcracker -c nutcracker.yml. See docs/sharding.md.
floe:
  listen: 127.0.0.1:22121
  redis: true
  # What the servers' password-file holds. Clients must give it to the proxy too.
  redis_auth: CHANGE-ME
  hash: murmur
  distribution: ketama
  # Keys with the same text between braces share a shard.
  hash_tag: "{}"
  timeout: 5000
  # Ejecting a shard would send its keys elsewhere, and bring their old values back with it.
  auto_eject_hosts: false
  # A key's place follows from the names, so an address can change without moving any.
  servers:
    - 10.0.0.1:6379:1 shard-1
    - 10.0.0.2:6379:1 shard-2
    - 10.0.0.3:6379:1 shard-3

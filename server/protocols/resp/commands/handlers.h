// The handlers that command_table.cpp names, by the file that has them.
#pragma once

#include "floe/server/protocols/resp/call.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe::resp {

// strings.cpp
void run_get(KeyCall& call);
void run_set(KeyCall& call);
void run_setnx(KeyCall& call);
void run_setex(KeyCall& call);
void run_psetex(KeyCall& call);
void run_getset(KeyCall& call);
void run_getdel(KeyCall& call);
void run_getex(KeyCall& call);
void run_delifeq(KeyCall& call);
void run_mget(KeyCall& call);
void run_mset(KeyCall& call);
void run_msetnx(KeyCall& call);

// numbers.cpp
void run_incr(KeyCall& call);
void run_decr(KeyCall& call);
void run_incrby(KeyCall& call);
void run_decrby(KeyCall& call);
void run_incrbyfloat(KeyCall& call);

// substrings.cpp
void run_strlen(KeyCall& call);
void run_append(KeyCall& call);
void run_getrange(KeyCall& call);
void run_setrange(KeyCall& call);

// bits.cpp
void run_getbit(KeyCall& call);
void run_setbit(KeyCall& call);
void run_bitcount(KeyCall& call);
void run_bitpos(KeyCall& call);
void run_bitop(KeyCall& call);
void run_bitfield(KeyCall& call);
void run_bitfield_ro(KeyCall& call);

// lcs.cpp
void run_lcs(KeyCall& call);

// dumps.cpp
void run_dump(KeyCall& call);
void run_restore(KeyCall& call);

// migrate.cpp
void run_migrate(Call& call);

// object.cpp
void run_object_encoding(KeyCall& call);
void run_object_refcount(KeyCall& call);
void run_object_idletime(KeyCall& call);
void run_object_freq(KeyCall& call);

// keys.cpp
void run_del(KeyCall& call);
void run_exists(KeyCall& call);
void run_type(KeyCall& call);
void run_rename(KeyCall& call);
void run_renamenx(KeyCall& call);
void run_copy(AtomicCall& call);
void run_move(AtomicCall& call);
void run_memory_usage(KeyCall& call);

// expiry.cpp
void run_expire(KeyCall& call);
void run_pexpire(KeyCall& call);
void run_expireat(KeyCall& call);
void run_pexpireat(KeyCall& call);
void run_persist(KeyCall& call);
void run_ttl(KeyCall& call);
void run_pttl(KeyCall& call);
void run_expiretime(KeyCall& call);
void run_pexpiretime(KeyCall& call);

// ranges.cpp
void run_keys(Call& call);
void run_scan(Call& call);
void run_range(Call& call);
void run_delprefix(Call& call);
void run_randomkey(Call& call);
void run_keys_atomically(AtomicCall& call);
void run_scan_atomically(AtomicCall& call);
void run_range_atomically(AtomicCall& call);
void run_delprefix_atomically(AtomicCall& call);
void run_randomkey_atomically(AtomicCall& call);

// databases.cpp
void run_select(Call& call);
void run_select_atomically(AtomicCall& call);
void run_dbsize(Call& call);
void run_dbsize_atomically(AtomicCall& call);
void run_flushdb(AtomicCall& call);
void run_flushall(AtomicCall& call);
void run_swapdb(AtomicCall& call);

// Replies with an error unless `word` is the number of one of the server's databases.
std::optional<DatabaseId> read_database(std::string_view word, const PortState& port, Reply& reply);

// scripts.cpp
void run_eval(AtomicCall& call);
void run_eval_ro(AtomicCall& call);
void run_evalsha(AtomicCall& call);
void run_evalsha_ro(AtomicCall& call);
void run_script_load(AtomicCall& call);
void run_script_exists(AtomicCall& call);
void run_script_flush(AtomicCall& call);
void run_script_kill(Call& call);
void run_script_debug(Call& call);

// transactions.cpp
void run_multi(Call& call);
void run_exec(Call& call);
void run_discard(Call& call);
void run_watch(Call& call);
void run_unwatch(Call& call);

// pubsub.cpp
void run_publish(Call& call);
void run_publish_atomically(AtomicCall& call);
void run_subscribe(Call& call);
void run_psubscribe(Call& call);
void run_unsubscribe(Call& call);
void run_punsubscribe(Call& call);
void run_spublish(Call& call);
void run_spublish_atomically(AtomicCall& call);
void run_ssubscribe(Call& call);
void run_sunsubscribe(Call& call);
void run_pubsub_channels(ServerCall& call);
void run_pubsub_numsub(ServerCall& call);
void run_pubsub_numpat(ServerCall& call);
void run_pubsub_shardchannels(ServerCall& call);
void run_pubsub_shardnumsub(ServerCall& call);

// connection.cpp
void run_ping(Call& call);
void run_ping_atomically(AtomicCall& call);
void run_echo(ServerCall& call);
void run_hello(Call& call);
void run_auth(Call& call);
void run_quit(Call& call);
void run_reset(Call& call);
void run_client_id(Call& call);
void run_client_getname(Call& call);
void run_client_setname(Call& call);
void run_client_setinfo(Call& call);
void run_client_reply(Call& call);
void run_client_no_evict(Call& call);

// tracking.cpp
void run_client_tracking(Call& call);
void run_client_caching(Call& call);
void run_client_getredir(Call& call);
void run_client_trackinginfo(Call& call);

// clients.cpp
void run_client_info(Call& call);
void run_client_list(Call& call);
void run_client_kill(Call& call);

// server.cpp
void run_time(ServerCall& call);
void run_memory_purge(Call& call);
void run_memory_purge_atomically(AtomicCall& call);
void run_shutdown(Call& call);

// saving.cpp
void run_save(Call& call);
void run_bgsave(Call& call);
void run_lastsave(ServerCall& call);

// Replies with an error, and returns null, if the server has no data directory.
DataDirectory* data_directory_or_error(const PortState& port, Reply& reply);

// replication.cpp
void run_role(Call& call);
void run_replicaof(Call& call);
void run_failover(Call& call);
void run_client_pause(Call& call);
void run_client_unpause(Call& call);
void run_config_rewrite(Call& call);
void run_wait(Call& call);
void run_client_unblock(Call& call);
void run_floe_replicate(Call& call);

// The lines of INFO's section.
std::string describe_replication(const PortState& port);

// config.cpp
void run_config_get(Call& call);
void run_config_set(Call& call);

// info.cpp
void run_info(ServerCall& call);

// introspection.cpp
void run_command_count(ServerCall& call);
void run_command_list(ServerCall& call);
void run_command_info(ServerCall& call);
void run_command_docs(ServerCall& call);
void run_command_getkeys(ServerCall& call);
void run_help(ServerCall& call);

// Sends the reply, which must be written and fit, after the messages that wait for the client. Use
// it for a reply after which the client expects no more such messages.
void answer_after_messages(Call& call);

// As in "allkeys-lru".
std::string_view eviction_name(EvictionPolicy policy);

}  // namespace floe::resp

floe_add_test(index_test
  SOURCES index_contract_test.cpp ../support/validators.cpp
  LIBRARIES floe_storage)
floe_add_test(lockfree_test SOURCES cbpq_test.cpp reclamation_test.cpp LIBRARIES floe_storage)
floe_add_test(keyspace_test
  SOURCES block_offer_test.cpp commands_test.cpp defragmentation_test.cpp expiry_test.cpp
          feed_test.cpp housekeeping_test.cpp large_value_test.cpp memory_cap_test.cpp
          refit_test.cpp replica_mode_test.cpp transaction_test.cpp workspace_test.cpp
          ../support/validators.cpp
  LIBRARIES floe_storage)

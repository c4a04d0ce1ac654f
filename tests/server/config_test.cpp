#include <string>
#include <vector>

#include <gtest/gtest.h>

#include "floe/server/app/config/invocation.h"
#include "floe/server/app/config/resolve.h"
#include "floe/tests/server/temporary_directory.h"

namespace floe {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;

constexpr std::uint64_t kMebibyte = std::uint64_t{1024} * 1024;

class Settings : public ::testing::Test {
 protected:
  Result<Invocation> read(std::string_view file, const std::vector<std::string>& flags = {},
                          Environment environment = {}) const {
    environment["FLOE_CONFIG"] = directory_.write("floe.toml", file);
    return read_invocation(flags, environment);
  }

  testing::TemporaryDirectory directory_;
};

TEST_F(Settings, FlagsWinOverVariablesAndVariablesOverTheFile) {
  const auto invocation =
      read("port = 1\nworkers = 1\nmax_memory = '1GiB'\ndaemonize = true\nidle-timeout = '2m'\n",
           {"--port", "9", "--port=3", "--daemonize=false", "--allow-unauthenticated"},
           {{"FLOE_PORT", "2"}, {"FLOE_WORKERS", "0"}, {"FLOE_MAX_MEMORY", ""}});
  ASSERT_TRUE(invocation) << invocation.error().message;
  const Config& config = invocation->config;
  EXPECT_EQ(config.port, 3);
  EXPECT_EQ(config.workers, 0);
  EXPECT_EQ(config.max_memory, 1024 * kMebibyte);
  EXPECT_EQ(config.idle_timeout, 2min);
  EXPECT_FALSE(config.daemonize);
  EXPECT_TRUE(config.allow_unauthenticated);
}

TEST_F(Settings, APathStartsWhereItWasWritten) {
  const auto invocation = read("password-file = 'secret'\nlog-file = ''", {"--pid-file", "pid"});
  EXPECT_EQ(invocation->config.password_file, directory_.path() / "secret");
  EXPECT_EQ(invocation->config.pid_file, std::filesystem::current_path() / "pid");
  EXPECT_EQ(invocation->config.log_file, "");
}

TEST_F(Settings, APathInAFlagOrAVariableSurvivesAChangeOfDirectory) {
  const auto invocation =
      read("", {"--primary-tls-cert", "cert"}, {{"FLOE_PRIMARY_TLS_KEY", "key"}});
  EXPECT_EQ(invocation->config.primary_tls_cert, std::filesystem::current_path() / "cert");
  EXPECT_EQ(invocation->config.primary_tls_key, std::filesystem::current_path() / "key");
}

TEST_F(Settings, AnEmptyVariableSetsNoRole) {
  EXPECT_FALSE(read("", {}, {{"FLOE_REPLICA_OF", ""}})->config.has_replica_of_override);
  EXPECT_TRUE(read("", {}, {{"FLOE_REPLICA_OF", "off"}})->config.has_replica_of_override);
}

TEST_F(Settings, FilesFromWindowsEditorsWork) {
  EXPECT_EQ(read("\xEF\xBB\xBFport = 7\r\n\r\n")->config.port, 7);
  EXPECT_EQ(read("\xFF\xFEp\0o\0r\0t\0=\0\x37\0\r\0\n\0"sv)->config.port, 7);
}

TEST_F(Settings, AnErrorNamesThePlaceAndTheCause) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"\nmaxmemory = 1", "floe.toml, line 2: unknown key 'maxmemory'; did you mean max-memory?"},
      {"[server]\nport = 1", "unknown key 'server'; the file has no sections"},
      {"port = 65536", "line 1: port: '65536' is not a whole number from 0 to 65535"},
      {"port = [1]", "port: the value must be"},
      {"io-threads = 0", "from 1 to"},
      {"max-memory = 2GiB", "in straight quotes"},
      {"max-memory = 512", "the least allowed is 1 MiB"},
      {"max-value-size = '2GiB'", "above the most allowed"},
      {"idle-timeout = 30", "idle-timeout: "},
      {"auth-timeout = 0", "not from 1ms"},
      {"log-file = false", "a path in quotes"},
      {"io-threads = 1\nio_threads = 2", "io-threads is set twice"},
  };
  for (const auto& [file, cause] : cases) {
    const auto invocation = read(file);
    ASSERT_FALSE(invocation) << file;
    EXPECT_NE(invocation.error().message.find(cause), std::string::npos)
        << invocation.error().message;
  }
  EXPECT_EQ(read("", {}, {{"FLOE_DAEMONIZE", "maybe"}}).error().message,
            "FLOE_DAEMONIZE: 'maybe' is not true or false");
}

TEST_F(Settings, KubernetesServiceVariablesAreNotSettings) {
  const auto invocation = read("", {},
                               {{"FLOE_PORT", "tcp://10.0.0.1:7400"},
                                {"FLOE_METRICS_PORT", "tcp://10.0.0.2:7401"},
                                {"FLOE_PORT_7400_TCP_PROTO", "tcp"},
                                {"FLOE_SERVICE_HOST", "10.0.0.1"},
                                {"FLOE_PASSWORD", "secret"}});
  ASSERT_TRUE(invocation) << invocation.error().message;
  EXPECT_EQ(invocation->config.port, 7400);
  EXPECT_EQ(invocation->warnings,
            std::vector<std::string>{
                "the variable FLOE_PASSWORD is unknown and ignored; did you mean password-file?"});
}

std::string defaults_for(std::uint64_t cpus, std::uint64_t mebibytes, const Config& config = {}) {
  std::vector<std::string> warnings;
  const std::string text =
      describe(*resolve(config, {cpus, mebibytes * kMebibyte, 100'000}, warnings));
  const std::size_t start = text.find("io-threads");
  return text.substr(start, text.find(", max-connections") - start);
}

TEST(Defaults, FollowTheMachine) {
  EXPECT_EQ(defaults_for(1, 16384),
            "io-threads 1, workers 1, max-memory 8 GiB, eviction none, max-value-size 64 MiB, "
            "max-client-buffers 512 MiB");
  EXPECT_EQ(defaults_for(64, 256),
            "io-threads 4, workers 4, max-memory 128 MiB, eviction none, max-value-size 16 MiB, "
            "max-client-buffers 32 MiB");
  EXPECT_TRUE(defaults_for(5, 16384).starts_with("io-threads 2, workers 3,"));

  Config without_workers;
  without_workers.workers = 0;
  EXPECT_TRUE(defaults_for(1, 16384, without_workers).starts_with("io-threads 1, workers 0,"));
  EXPECT_TRUE(defaults_for(8, 16384, without_workers).starts_with("io-threads 8, workers 0,"));
}

TEST(Defaults, ACapBeyondTheMemoryGetsAWarning) {
  Config config;
  config.max_memory = 256 * kMebibyte;
  std::vector<std::string> warnings;
  ASSERT_TRUE(resolve(config, {1, 256 * kMebibyte, 100'000}, warnings));
  ASSERT_EQ(warnings.size(), 1);
  EXPECT_TRUE(warnings.front().starts_with("max-memory is 256 MiB"));
}

}  // namespace
}  // namespace floe

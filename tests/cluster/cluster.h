#pragma once

#include <initializer_list>
#include <map>
#include <memory>
#include <string>

#include <vector>
#include "khazana/client.h"
#include "tests/cluster/outcomes.h"
#include "tests/cluster/process.h"
#include "tests/cluster/scratch.h"

namespace khazana::testing {

/// How a command failed.
struct Failure {
  ErrorCode code = ErrorCode::ok;
  std::string message;
};

/// The words that start a server, before those that say where it is.
using Program = std::vector<std::string>;

[[nodiscard]] inline Program kserver() { return {KHAZANA_BIN "/kserver"}; }

/// A real kserver on loopback, and the clients beside it. Shell lines run in the cluster's scratch folder, where
/// `kctl` reaches this server.
class Server {
 public:
  /// Founds a cluster if `join` is empty.
  Server(const Scratch& scratch, std::string name, const std::string& join, Program program);

  void kill();
  /// With the same folder and address.
  void restart();
  void restart_as(Program program);
  [[nodiscard]] Process& process() { return *process_; }

  [[nodiscard]] const std::string& address() const { return address_; }
  [[nodiscard]] std::string socket_path() const { return scratch_.path(name_ + "/kserver.sock"); }
  [[nodiscard]] Client connect() const;

  /// In the background. Start `line` with `exec` to be able to signal its command.
  [[nodiscard]] Process start(const std::string& line) const;
  /// Returns stdout. If any command of `line` fails, so does the test.
  std::string run(const std::string& line) const;
  /// Checks that `line` says one line on stderr.
  [[nodiscard]] Failure refuses(const std::string& line) const;

 private:
  void launch(const std::string& join);

  const Scratch& scratch_;
  std::string name_;
  Program program_;
  std::string address_ = "127.0.0.1:0";
  std::unique_ptr<Process> process_;
};

/// The first server is the home of "/".
class Cluster {
 public:
  Cluster(std::initializer_list<std::string> names) : Cluster(names, kserver()) {}
  Cluster(std::initializer_list<std::string> names, const Program& program);

  [[nodiscard]] Server& operator[](const std::string& name) { return servers_.at(name); }
  [[nodiscard]] const Scratch& files() const { return scratch_; }

 private:
  Scratch scratch_;
  std::map<std::string, Server> servers_;
};

}  // namespace khazana::testing

#include "tests/cluster/cluster.h"

#include <algorithm>
#include <csignal>
#include <utility>

namespace khazana::testing {

Server::Server(const Scratch& scratch, std::string name, const std::string& join, Program program)
    : scratch_(scratch), name_(std::move(name)), program_(std::move(program)) {
  launch(join);
}

void Server::launch(const std::string& join) {
  Program words = program_;
  words.insert(words.end(), {"--data", scratch_.path(name_), "--listen", address_, "--name", name_});
  if (!join.empty()) {
    words.insert(words.end(), {"--join", join});
  }
  process_ = std::make_unique<Process>(std::move(words));
  const std::string line = process_->wait_for("\n");
  const std::string start = "ready " + name_ + ' ';
  REQUIRE(line.substr(0, start.size()) == start);
  address_ = line.substr(start.size(), line.find('\n') - start.size());
}

void Server::kill() { process_->stop(SIGKILL); }

void Server::restart() {
  kill();
  launch("");
}

void Server::restart_as(Program program) {
  program_ = std::move(program);
  restart();
}

Client Server::connect() const { return must(Client::connect({.server = "unix:" + socket_path()})); }

Process Server::start(const std::string& line) const {
  const std::string setting = R"(cd "$1"; export PATH="$2:$PATH" KHAZANA_SERVER="$3" LC_ALL=C; umask 022; )";
  // Its input is a socket, which bash takes for a remote login, and so it would run the user's .bashrc.
  return Process(
      {"bash", "--norc", "-e", "-o", "pipefail", "-c", setting + line, "bash", scratch_.path(), KHAZANA_BIN, address_});
}

std::string Server::run(const std::string& line) const {
  Process process = start(line);
  const int exit_code = process.wait();
  REQUIRE_MESSAGE(exit_code == 0, line, " at ", name_, ": ", process.errors(), process.output().substr(0, 1000));
  return process.output();
}

Failure Server::refuses(const std::string& line) const {
  Process process = start(line);
  const auto code = static_cast<ErrorCode>(process.wait());
  const std::string message = process.errors();
  const bool one_line = message.starts_with("kctl: ") && std::ranges::count(message, '\n') == 1;
  CHECK_MESSAGE(one_line, line, " said: ", message);
  return {code, message};
}

Cluster::Cluster(std::initializer_list<std::string> names, const Program& program) {
  std::string founder;
  for (const std::string& name : names) {
    const Server& server = servers_.try_emplace(name, scratch_, name, founder, program).first->second;
    founder = founder.empty() ? server.address() : founder;
  }
}

}  // namespace khazana::testing

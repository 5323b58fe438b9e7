#include "tools/development/bench/systems/irc.h"

#include <fmt/core.h>

#include "tools/development/bench/failure.h"

namespace khazana::tools::bench {
namespace {

// Started by root, it gives up its rights and with them the signal that ends it with kbench. Hence IdleTimeout.
constexpr std::string_view kNgircdConfiguration = R"([Global]
Name = irc.kbench
Info = kbench
Listen = 127.0.0.1
Ports = {}
MotdPhrase = kbench
[Limits]
IdleTimeout = 60
MaxConnectionsIP = 0
MaxPenaltyTime = 0
PingTimeout = 3600
[Options]
DNS = no
Ident = no
PAM = no
IncludeDir =
)";

}  // namespace

Daemon start_ngircd() {
  return Daemon([](const Folder& folder, Port port) {
    return Words{"ngircd", "--nodaemon", "--config",
                 folder.write("ngircd.conf", fmt::format(kNgircdConfiguration, port))};
  });
}

IrcUser::IrcUser(Port port, const std::string& nick) : socket_(must(connect_to(port))) {
  must(socket_.write(fmt::format("NICK {0}\r\nUSER {0} 0 * :{0}\r\n", nick)));
  line_after(" 001 ");  // Welcome.
  must(socket_.write("JOIN #room\r\n"));
  line_after(" 366 ");  // The end of the list of members.
}

void IrcUser::say(const std::string& text) const { must(socket_.write("PRIVMSG #room :" + text + "\r\n")); }

std::string IrcUser::hear() { return line_after(" PRIVMSG #room :"); }

void IrcUser::catch_up() {
  must(socket_.write("PING kbench\r\n"));
  line_after(" PONG ");
}

std::string IrcUser::line_after(std::string_view mark) {
  while (true) {
    const std::size_t start = unread_.find(mark);
    if (const std::size_t end = unread_.find("\r\n", start); end != std::string::npos) {
      std::string rest = unread_.substr(start + mark.size(), end - start - mark.size());
      unread_.erase(0, end);
      return rest;
    }
    receive(socket_, unread_);
  }
}

}  // namespace khazana::tools::bench

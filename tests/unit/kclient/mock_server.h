#pragma once

#include <string>
#include <variant>

#include "kclient/transport/descriptor.h"
#include "khazana/client.h"
#include "schema/frame.h"
#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"

namespace khazana::testing {

namespace request = schema::request;
namespace reply = schema::reply;

/// A request that is known to be of the kind `Wanted`.
template <class Wanted>
struct Asked : schema::Request {
  [[nodiscard]] const Wanted* operator->() const { return &std::get<Wanted>(body); }
};

/// A server on a Unix socket that does only what the test tells it to, on the test's thread.
class MockServer {
 public:
  MockServer();

  [[nodiscard]] std::string address() const { return "unix:" + scratch_.path("socket"); }
  [[nodiscard]] Client connect(Duration timeout = kPatience) const;

  /// Waits for a connection first, if there is none.
  schema::Request receive();
  /// Passes over the reads that keep a session alive.
  schema::Request receive_work();
  template <class Wanted>
  Asked<Wanted> expect() {
    Asked<Wanted> asked{receive_work()};
    REQUIRE_MESSAGE(std::holds_alternative<Wanted>(asked.body), "it got kind ", asked.body.index());
    return asked;
  }

  void answer(const schema::Request& asked, schema::Reply::Body body) {
    send(schema::Reply{asked.number, std::move(body)});
  }
  void send(const schema::Message& message);
  /// Checks that `client` has sent nothing more: a call made now is the next to arrive.
  void expect_nothing_from(const Client& client);

  void hang_up();
  /// Hangs up, and refuses new connections.
  void vanish();

  /// From the last hello.
  [[nodiscard]] schema::ClientId client_id() const { return client_id_; }

 private:
  schema::Message next_message();

  Scratch scratch_;
  transport::Descriptor listener_;
  transport::Descriptor connection_;
  schema::FrameReader frames_;
  schema::ClientId client_id_ = schema::ClientId::none;
};

}  // namespace khazana::testing

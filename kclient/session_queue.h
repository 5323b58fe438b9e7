#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kclient/engine.h"
#include "kclient/parcel.h"

namespace khazana::kclient {

/// Refuses what has names to list, and no bytes.
[[nodiscard]] Status check_has_bytes(const Stat& stat);

/// Sends the requests of one open session in order, a window at a time. All but `engine` belongs to the engine's
/// thread. Callbacks must not be empty.
class SessionQueue : public std::enable_shared_from_this<SessionQueue> {
 public:
  /// Call it from the handler of `opened`, while its connection is the current one.
  [[nodiscard]] static std::shared_ptr<SessionQueue> start(std::shared_ptr<Engine> engine, schema::Target target,
                                                           Mode mode, const schema::reply::Opened& opened);
  SessionQueue(std::shared_ptr<Engine> engine, schema::Target target, Mode mode, const schema::reply::Opened& opened);

  [[nodiscard]] Engine& engine() const { return *engine_; }

  void read(const std::string& object, std::uint64_t offset, std::uint64_t length, Callback<Data> done);
  /// Completes a read of `length` bytes at `offset`, of which `start` is the beginning.
  void read_rest(const std::string& object, std::uint64_t offset, std::uint64_t length, Data start,
                 Callback<Data> done);
  void list(std::string folder, Depth depth, Callback<std::vector<Entry>> done);
  void stage(Result<std::vector<Parcel>> parcels, Callback<void> done);
  /// `last` is staged first, but for its end, which travels with the close.
  void close(Result<std::vector<Parcel>> last, std::vector<schema::Condition> conditions, Callback<Written> done);
  /// Every request that is not yet sent, and every later one, fails with `why`.
  void abort(Error why);

 private:
  enum class Order {
    pipelined,
    leads_more,  ///< Its handler may put requests at the front, so later ones wait for it.
    last,        ///< It waits for all earlier ones, so that no update is closed with a part missing.
  };
  struct Step {
    schema::Request::Body body;
    std::uint64_t bytes = 0;
    Order order = Order::pipelined;
    ReplyHandler done;
  };

  void push(Step step);
  void pump();
  [[nodiscard]] bool may_send(const Step& step) const;
  void send(Step step);
  [[nodiscard]] Step listing_step(schema::request::List request, const std::shared_ptr<std::vector<Entry>>& entries,
                                  Callback<std::vector<Entry>> done);
  [[nodiscard]] bool connected() const { return engine_->channel().connection() == connection_; }
  void keep_alive();

  std::shared_ptr<Engine> engine_;
  std::uint64_t connection_;
  schema::SessionId id_;
  schema::Target target_;
  Mode mode_;
  Written snapshot_;

  std::deque<Step> steps_;
  std::uint64_t bytes_in_flight_ = 0;
  std::uint64_t steps_in_flight_ = 0;
  bool held_ = false;
  bool pumping_ = false;
  bool closing_ = false;
  bool over_at_server_ = false;
  bool keep_alive_unanswered_ = false;
  std::optional<Error> failure_;
};

}  // namespace khazana::kclient

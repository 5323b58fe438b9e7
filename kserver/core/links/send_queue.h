#pragma once

/// Holds the messages for one link, and paces them so that no backlog delays other regions or the heartbeats.
///
/// Each region has a *flow*, whose messages keep their order. Flows take turns, and a long message goes in fragments,
/// one in each turn. Only a Window of bytes is in flight: an Echo follows them, and acknowledges them when it returns.
/// The flows are in four classes, which take turns too, so that thousands of idle regions count as one. A short flow
/// that a request is waiting for may also exceed the window a little.

#include <array>
#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include "kserver/core/cluster/context.h"
#include "kserver/core/links/window.h"

namespace khazana::core {

class SendQueue {
 public:
  /// The total length of the messages that may be partly sent at one time.
  static constexpr std::uint64_t kMostPartlySentBytes = 128 << 20;

  /// What had been sent when an Echo left.
  struct Mark {
    std::uint64_t sent_bytes = 0;       ///< Since the link came up.
    std::uint64_t in_flight_bytes = 0;  ///< Those that were unacknowledged.
    std::uint64_t burst_bytes = 0;      ///< Those that left at the same moment as the Echo.
    bool ends_burst = true;
    bool full = false;  ///< The window was holding messages back.
  };

  struct Listener {
    /// Must send an Echo at once, and pass the mark to `on_acknowledged` when it returns.
    std::function<void(Mark)> send_echo;
    std::function<void(Kid)> on_progress;  ///< Part of the region's backlog has left.
  };

  /// Without `may_fragment`, every message goes whole.
  SendQueue(Context& context, ConnectionId connection, bool may_fragment, Listener listener)
      : context_(context), connection_(connection), may_fragment_(may_fragment), listener_(std::move(listener)) {}

  /// A region's bulk messages have a second flow, so they are not ordered with its others. `revokes` is the home whose
  /// leases must not be renewed until this message has left, if any.
  void add(Message message, Lane lane, ServerId revokes = ServerId::none);
  /// A request is waiting for what has been added for the region.
  void expedite(Kid kid);
  /// Nobody waits for this RpcRequest any more. It still leaves, since later writes must not overtake it, but now
  /// counts toward the queue's bound.
  void abandon(Kid kid, std::uint64_t rpc_id);
  /// Whether the region should add a message that could as well stay on disk. If not, its copy is woken when it should.
  [[nodiscard]] bool has_room(Kid kid);

  /// Messages are numbered from 1 as they are added. This is the last number.
  [[nodiscard]] std::uint64_t last_serial() const { return last_serial_; }
  /// Lets the messages up to `serial` leave, because what they depend on is on disk.
  void on_durable(std::uint64_t serial);
  /// Sends all that the window has room for, and wakes some of the copies that wait for room.
  void release();
  /// From now on, sends everything at once.
  void stop_pacing() { is_paced_ = false; }

  /// For an Echo that the caller sends now.
  [[nodiscard]] Mark mark() { return mark(0, true); }
  /// `idle` is the link's round trip without queueing, or zero if that is not known.
  void on_acknowledged(const Mark& mark, Duration round_trip, Duration idle);
  /// Whether the messages ahead of `mark` may have delayed its Echo, in a way that a smaller window would avoid.
  [[nodiscard]] bool may_have_delayed(const Mark& mark) const;

  /// Whether a durable message, numbered `serial` or lower, has yet to tell a child of commits or of a change above it.
  [[nodiscard]] bool holds_news_up_to(std::uint64_t serial) const { return !news_.empty() && *news_.begin() <= serial; }
  [[nodiscard]] bool holds_revocation_for(ServerId home) const { return revocations_.contains(home); }
  /// A Pong that was made at `made` has overtaken what is queued.
  void on_overtaken(Time made) { overtaken_at_ = made; }

  [[nodiscard]] bool is_backlogged() const { return is_full_; }
  /// Whether `release` would wake more copies.
  [[nodiscard]] bool has_copies_to_wake() const { return !waiting_.empty() && !is_crowded(); }
  /// Whether it holds more than its bound. Awaited requests do not count, since their callers' limits bound them.
  [[nodiscard]] bool has_overflowed() const { return held_bytes_ > context_.options.tuning.link_overflow_bytes; }

 private:
  /// `stalled` takes no turns. Its flows wait until fewer messages are partly sent.
  enum class Class : std::uint8_t { express, awaited, normal, idle, stalled };
  static constexpr std::size_t kServedClasses = 4;
  using Key = std::pair<Kid, Lane>;

  struct Entry {
    Key key;
    Message message;
    std::uint64_t serial = 0;
    std::uint64_t bytes = 0;
    Time added;
    ServerId revokes = ServerId::none;
    bool is_request = false;  ///< And its caller is waiting.
  };

  struct Flow {
    std::list<Entry> entries;  ///< The durable ones.
    std::uint64_t bytes = 0;   ///< Of all its messages, durable or not.
    Class urgency = Class::normal;
    std::optional<Class> listed;  ///< Where it waits for its turn, if it has entries.
    std::list<Key>::iterator place;
    Bytes frame;  ///< Of the first entry, while that is partly sent.
    std::size_t frame_sent_bytes = 0;
    bool wakes_copy = false;
  };

  [[nodiscard]] static Class class_of(const Message& message);
  [[nodiscard]] std::list<Key>& flows_in(Class which) { return classes_.at(static_cast<std::size_t>(which)); }
  [[nodiscard]] std::uint64_t window_bytes() const;
  [[nodiscard]] std::uint64_t in_flight_bytes() const { return sent_bytes_ - acknowledged_bytes_; }
  [[nodiscard]] std::uint64_t most_flow_bytes() const;
  [[nodiscard]] bool is_crowded() const { return backlog_bytes_ >= context_.options.tuning.link_backlog_bytes; }
  void resize(Flow& flow, std::uint64_t bytes);
  /// Puts the flow at the end of the class that it now belongs in, unless it is in that class already.
  void enlist(const Key& key, Flow& flow);
  void delist(Flow& flow);
  /// Lists the flow again after it has shrunk, or erases it if it is empty.
  void review(const Key& key, Flow& flow);
  /// The class whose turn it is. Nothing if none may send.
  [[nodiscard]] std::optional<Class> next_class();
  /// Gives one turn to the first flow of the class.
  void serve(Class which);
  /// Sends the flow's first message, or up to `most_bytes` of it. Returns false if the flow must stall.
  bool send_next(Flow& flow, std::uint64_t most_bytes);
  void remove_first(Flow& flow);
  Mark mark(std::uint64_t burst_bytes, bool ends_burst);
  void wake_some();

  Context& context_;
  ConnectionId connection_;
  bool may_fragment_;
  Listener listener_;

  std::uint64_t last_serial_ = 0;
  std::list<Entry> unsynced_;  ///< In order of serial.
  std::map<Key, Flow> flows_;
  std::array<std::list<Key>, kServedClasses + 1> classes_;
  std::size_t last_class_ = 0;
  std::set<std::uint64_t> news_;  ///< Serials.
  std::map<ServerId, std::size_t> revocations_;
  Time overtaken_at_ = Time::min();

  Window window_ = Window::for_messages();
  std::uint64_t sent_bytes_ = 0;
  std::uint64_t marked_bytes_ = 0;
  std::uint64_t acknowledged_bytes_ = 0;
  std::uint64_t overdrawn_bytes_ = 0;  ///< Sent beyond the window since it was last open.
  bool is_full_ = false;
  bool is_paced_ = true;

  std::uint64_t held_bytes_ = 0;
  std::uint64_t backlog_bytes_ = 0;  ///< Each flow counts only up to a share, so one huge message stops no other.
  std::uint64_t partly_sent_bytes_ = 0;
  std::set<Kid> waiting_;  ///< The copies that wait for `backlog_bytes_` to fall.
  Kid last_woken_;
};

}  // namespace khazana::core

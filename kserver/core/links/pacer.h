#pragma once

/// Schedules the requests for data on one link. The receiver paces a transfer: it never has more bytes requested than
/// its Window allows. Higher ranks go first, and within a rank, regions take turns.

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <tuple>

#include "kserver/core/cluster/link_meter.h"
#include "kserver/core/links/window.h"
#include "schema/peer_messages.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

/// kOnDemand is for bytes that a reader is waiting for. kAhead is for other bytes that are wanted at full speed.
inline constexpr peer::Pace kOnDemand{.rank = 1};
inline constexpr peer::Pace kAhead{};

class Pacer : public std::enable_shared_from_this<Pacer> {
  /// The sort key of a waiting request: its inverted rank, its round, and its order of arrival.
  using Place = std::tuple<std::uint64_t, std::uint64_t, std::uint64_t>;

 public:
  /// A request's place in the queue, and later in the window. Destroying it frees the place.
  class Slot {
   public:
    Slot(std::shared_ptr<Pacer> pacer, bool background, Place place)
        : pacer_(std::move(pacer)), background_(background), place_(std::move(place)) {}
    Slot(const Slot&) = delete;
    Slot& operator=(const Slot&) = delete;
    ~Slot();

    /// Reports the reply. `idle` is the link's round trip without queueing.
    void delivered(std::uint64_t bytes, Duration idle, Time now) const;

   private:
    std::shared_ptr<Pacer> pacer_;
    bool background_;
    Place place_;
  };

  /// `on_change` asks for `release` to be called before the turn ends.
  explicit Pacer(std::function<void()> on_change) : on_change_(std::move(on_change)) {}

  /// `send` is called when the request's turn comes, unless the slot has been destroyed by then.
  [[nodiscard]] std::unique_ptr<Slot> enqueue(Kid kid, peer::Pace pace, std::uint64_t bytes,
                                              std::function<void()> send);
  /// Sends all that the windows have room for.
  void release(Time now);
  void on_echo_sent();
  /// Adjusts the windows to a new round-trip sample, and updates `meter`. With `behind_messages`, a backlog of this
  /// server's own messages may have delayed the sample.
  void on_round_trip(Duration sample, bool behind_messages, LinkMeter& meter, Time now);

  [[nodiscard]] const Window& window(bool background) const { return (background ? background_ : foreground_).window; }
  [[nodiscard]] bool is_busy() const { return !foreground_.sent.empty() || !background_.sent.empty(); }

 private:
  struct Waiting {
    std::uint64_t bytes = 0;
    std::function<void()> send;
  };
  struct Sent {
    std::uint64_t bytes = 0;
    Time at;
  };
  struct Traffic {
    Window window;
    std::map<Place, Waiting> waiting;
    std::map<Kid, std::uint64_t> last_rounds;
    std::uint64_t round = 0;
    std::map<std::uint64_t, Sent> sent;  ///< By order of arrival.
    std::uint64_t sent_bytes = 0;
    std::uint64_t ahead_of_echo = 0;
    Time busy_since;
    std::uint64_t delivered_bytes = 0;  ///< Since `busy_since`.
    bool full = false;                  ///< The window has held a request back since the last sample.
  };
  /// A period of a few round trips, over which the transfer rate is measured.
  struct RateSample {
    std::optional<Time> began;
    std::uint64_t bytes = 0;
    int samples = 0;
    bool filled = true;
  };

  static void release(Traffic& traffic, Time now);
  void measure_rate(bool filled, LinkMeter& meter, Time now);

  std::function<void()> on_change_;
  Traffic foreground_{Window(false)};
  Traffic background_{Window(true)};
  RateSample rate_sample_;

  std::uint64_t last_serial_ = 0;
};

}  // namespace khazana::core

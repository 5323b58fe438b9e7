#include "kclient/transport/outbox.h"

#include "schema/require.h"

namespace khazana::transport {
namespace {

/// A run takes no more frames once it is this long, which bounds how long a control frame waits.
constexpr std::size_t kRunBytes = std::size_t{64} << 10;

}  // namespace

Status Outbox::add(const schema::Message& message, Lane lane) {
  Runs& runs = lane == Lane::control ? control_ : bulk_;
  if (runs.empty() || runs.back().size() >= kRunBytes) {
    runs.emplace_back();
  }
  const std::size_t before = runs.back().size();
  Status framed = schema::append_frame(message, runs.back());
  bytes_ += runs.back().size() - before;
  if (runs.back().empty()) {
    runs.pop_back();
  }
  return framed;
}

std::string_view Outbox::next() {
  if (leaving_.empty()) {
    Runs& runs = control_.empty() ? bulk_ : control_;
    if (runs.empty()) {
      return {};
    }
    leaving_.splice(leaving_.end(), runs, runs.begin());
  }
  return std::string_view(leaving_.front()).substr(consumed_);
}

void Outbox::consume(std::size_t bytes) {
  require(!leaving_.empty() && consumed_ + bytes <= leaving_.front().size(), "consumed more than was offered");
  consumed_ += bytes;
  bytes_ -= bytes;
  if (consumed_ == leaving_.front().size()) {
    leaving_.clear();
    consumed_ = 0;
  }
}

void Outbox::clear() { *this = Outbox(); }

}  // namespace khazana::transport

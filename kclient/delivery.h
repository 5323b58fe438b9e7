#pragma once

#include <memory>

#include "kclient/feed.h"

namespace khazana::kclient {

/// Delivers the feed's batches on the engine's thread.
template <class Batch>
[[nodiscard]] Subscription deliver_inline(std::shared_ptr<Feed<Batch>> feed, Callback<Batch> deliver);

/// Waits for the first batch, and delivers it and the rest on a new thread.
template <class Batch>
[[nodiscard]] Result<Subscription> deliver_on_thread(std::shared_ptr<Feed<Batch>> feed, Callback<Batch> deliver);

}  // namespace khazana::kclient

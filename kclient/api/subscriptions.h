#pragma once

/// Calls a program's callback with each batch of a subscription, until it is cancelled or fails. The next batch is
/// fetched only after the callback has returned.

#include <memory>

#include "kclient/api/batch_source.h"

namespace khazana::kclient {

/// Delivers the batches on the engine's thread.
template <class Batch>
[[nodiscard]] Subscription deliver_inline(std::shared_ptr<BatchSource<Batch>> source, Callback<Batch> deliver);

/// Waits for the first batch, and delivers it and the rest on a new thread.
template <class Batch>
[[nodiscard]] Result<Subscription> deliver_on_thread(std::shared_ptr<BatchSource<Batch>> source,
                                                     Callback<Batch> deliver);

}  // namespace khazana::kclient

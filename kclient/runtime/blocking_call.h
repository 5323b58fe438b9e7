#pragma once

/// Turns an asynchronous call into a blocking one, and refuses to where waiting could never end.

#include <future>
#include <optional>
#include <utility>

#include "kclient/runtime/engine.h"
#include "khazana/begin_call.h"
#include "khazana/options.h"

namespace khazana::kclient {

/// Fails on an engine's thread, which would be waiting for itself.
[[nodiscard]] inline Status check_may_block() {
  if (Engine::on_an_engine_thread()) {
    return fail(ErrorCode::invalid, "a blocking call cannot be made from a callback; use AsyncClient there");
  }
  return {};
}

/// The same, and it also fails in a forked child, where `engine` has no thread.
[[nodiscard]] inline Status check_may_block(Engine& engine) {
  return engine.is_inherited() ? fail(engine.channel().lost()) : check_may_block();
}

/// As `begin_call`, for a future that this thread will wait for. If it may not, the call fails and is not started.
template <class T, class Start>
[[nodiscard]] std::future<Result<T>> begin_blocking_call(const Start& start) {
  return begin_call<T>([&](Callback<T> done) {
    const Status allowed = check_may_block();
    allowed ? start(std::move(done)) : done(fail(allowed.error()));
  });
}

/// Gives `start` a callback, and waits for the result that the callback gets.
template <class T, class Start>
[[nodiscard]] Result<T> await(Engine& engine, const Start& start) {
  if (const Status allowed = check_may_block(engine); !allowed) {
    return fail(allowed.error());
  }
  std::optional<Result<T>> outcome;
  Engine::Wait call(engine);
  start(Callback<T>([&](Result<T> result) {
    outcome = std::move(result);
    call.finish();
  }));
  call.wait();
  return std::move(*outcome);
}

}  // namespace khazana::kclient

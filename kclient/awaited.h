#pragma once

#include <future>
#include <memory>
#include <optional>
#include <utility>

#include "kclient/engine.h"
#include "khazana/options.h"

namespace khazana::kclient {

[[nodiscard]] inline Status check_may_block() {
  if (Engine::on_an_engine_thread()) {
    return fail(ErrorCode::invalid, "a blocking call cannot be made from a callback; use AsyncClient there");
  }
  return {};
}

/// The same, for waiting on what `engine` has been given.
[[nodiscard]] inline Status check_may_block(Engine& engine) {
  return engine.is_inherited() ? fail(engine.channel().lost()) : check_may_block();
}

/// Gives `start` a callback, and returns a future for what that gets.
template <class T, class Start>
[[nodiscard]] std::future<Result<T>> begin_call(const Start& start) {
  auto promise = std::make_shared<std::promise<Result<T>>>();
  auto future = promise->get_future();
  if (const Status allowed = check_may_block(); !allowed) {
    promise->set_value(fail(allowed.error()));
  } else {
    start(Callback<T>([promise](Result<T> result) { promise->set_value(std::move(result)); }));
  }
  return future;
}

/// Gives `start` a callback, and waits for what that gets.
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

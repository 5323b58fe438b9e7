#include <hiredis/hiredis.h>

#include <stdexcept>

#include "tools/development/bench/systems/stores.h"

namespace khazana::tools::bench {
namespace {

class Redis final : public KeyValues {
 public:
  explicit Redis(Port port) : context_(redisConnect("127.0.0.1", port), redisFree) {
    if (!context_ || context_->err != 0 || redisSetTimeout(context_.get(), {.tv_sec = kTimeout.count()}) != REDIS_OK) {
      throw std::runtime_error("cannot connect to Redis at " + address_of(port));
    }
  }

  void put(const std::string& key, const std::string& value) override {
    text_of(redisCommand(context_.get(), "SET %s %b", key.c_str(), value.data(), value.size()));
  }
  std::string get(const std::string& key) override {
    return text_of(redisCommand(context_.get(), "GET %s", key.c_str()));
  }

 private:
  std::string text_of(void* answer) const {
    const std::unique_ptr<redisReply, void (*)(void*)> reply(static_cast<redisReply*>(answer), freeReplyObject);
    if (!reply || reply->type == REDIS_REPLY_ERROR) {
      throw std::runtime_error(std::string("Redis: ") + (reply ? reply->str : context_->errstr));
    }
    return reply->type == REDIS_REPLY_NIL ? std::string() : std::string(reply->str, reply->len);
  }

  std::unique_ptr<redisContext, void (*)(redisContext*)> context_;
};

}  // namespace

Daemon start_redis() {
  return Daemon([](const Folder& folder, Port port) {
    Words words{"redis-server", "--bind", "127.0.0.1", "--port", std::to_string(port), "--dir", folder.path()};
    words.insert(words.end(), {"--appendonly", "yes", "--appendfsync", "always"});
    // Snapshots and rewrites would cost it time, in processes that kbench does not know.
    words.insert(words.end(), {"--save", "", "--auto-aof-rewrite-percentage", "0"});
    return words;
  });
}

Connect redis_at(Port port) {
  return [port] { return std::make_unique<Redis>(port); };
}

}  // namespace khazana::tools::bench

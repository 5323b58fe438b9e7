#pragma once

#include <cereal/types/string.hpp>
#include <cereal/types/vector.hpp>
#include <string>
#include <vector>

#include "khazana/conit.h"
#include "tests/cluster/cluster.h"

namespace khazana::testing {

struct Node {
  static constexpr const char* kConitName = "Node";
  int value = 0;
  Ref<Node> next;
  std::string text;

  template <class Archive>
  void serialize(Archive& archive) {
    archive(value, next, text);
  }
};

/// A program beside one server, with one conit open.
struct Site {
  explicit Site(const Server& server, const Attributes& attributes = {}, const ConitOptions& options = {})
      : client(server.connect()), cache(client, options), conit(must(cache.open_or_create("/graph", attributes))) {}

  /// Values 1 to `count`.
  [[nodiscard]] Ref<Node> make_list(int count) const {
    Ref<Node> head;
    for (int value = count; value > 0; --value) {
      head = cache.make(Node{value, head});
    }
    return head;
  }
  void store_list(int count) const {
    must(conit.transact([&] { return conit.set_root("list", make_list(count)); }));
  }
  [[nodiscard]] Ref<Node> list() const { return must(conit.root<Node>("list")); }
  [[nodiscard]] std::vector<int> values() const {
    return must(conit.read([&] {
      std::vector<int> values;
      for (Ref<Node> at = list(); at; at = at->next) {
        values.push_back(at->value);
      }
      return values;
    }));
  }
  [[nodiscard]] std::size_t stored_objects() const { return must(client.list("/graph/objects")).entries.size(); }

  Client client;
  ConitCache cache;
  Conit conit;
};

template <class T>
std::string message_of(const Result<T>& result) {
  return result ? "" : result.error().message;
}

using Values = std::vector<int>;

}  // namespace khazana::testing

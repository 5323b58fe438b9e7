#include "tools/apps/mount/operations.h"

#include <fcntl.h>
#include <sys/statvfs.h>

#include <string>
#include <utility>

#include "tools/apps/mount/extended_attributes.h"
#include "tools/apps/mount/file_system.h"
#include "tools/shared/cli/file_time.h"

namespace khazana::tools::mount {
namespace {

static_assert(NodeTable::kRoot == FUSE_ROOT_ID);

/// Names are never cached, and each lookup refreshes the attributes. So this delays only what fstat says of an open
/// file.
constexpr double kFactsSeconds = 1;

FileSystem& mounted(fuse_req_t request) { return *static_cast<FileSystem*>(fuse_req_userdata(request)); }
NodeRef node_at(fuse_req_t request, fuse_ino_t number) { return mounted(request).nodes.at(number); }

fuse_entry_param entry_of(const Found& found) {
  return {.ino = found.node->number(), .attr = found.file_info, .attr_timeout = kFactsSeconds, .entry_timeout = 0};
}

void reply(fuse_req_t request, const Outcome<void>& done) { fuse_reply_err(request, done ? 0 : done.error()); }

void reply(fuse_req_t request, const Outcome<FileInfo>& file_info) {
  file_info ? fuse_reply_attr(request, &*file_info, kFactsSeconds) : fuse_reply_err(request, file_info.error());
}

void reply(fuse_req_t request, const Outcome<std::string>& bytes) {
  bytes ? fuse_reply_buf(request, bytes->data(), bytes->size()) : fuse_reply_err(request, bytes.error());
}

void reply(fuse_req_t request, const Outcome<Found>& found) {
  if (!found) {
    fuse_reply_err(request, found.error());
    return;
  }
  NodeTable& nodes = mounted(request).nodes;
  const fuse_entry_param entry = entry_of(*found);
  if (fuse_reply_entry(request, &entry) != 0) {
    nodes.forget(entry.ino, 1);
  }
}

/// A caller that gives no room asks how much it needs.
void reply_within(fuse_req_t request, std::size_t room, const Outcome<std::string>& bytes) {
  if (bytes && room == 0) {
    fuse_reply_xattr(request, bytes->size());
  } else {
    reply(request, bytes && bytes->size() > room ? refuse(ERANGE) : bytes);
  }
}

void on_init(void* /*user_data*/, fuse_conn_info* connection) {
  // The first of these would turn appends into overwrites. The second would fetch attributes at each read, though the
  // open has just done so.
  connection->want &= ~(FUSE_CAP_WRITEBACK_CACHE | FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_HANDLE_KILLPRIV);
  connection->want |= connection->capable & (FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_PARALLEL_DIROPS);
}

void on_lookup(fuse_req_t request, fuse_ino_t parent, const char* name) {
  reply(request, mounted(request).names.look_up(*node_at(request, parent), name));
}

void on_forget(fuse_req_t request, fuse_ino_t number, std::uint64_t lookups) {
  mounted(request).nodes.forget(number, lookups);
  fuse_reply_none(request);
}

void on_getattr(fuse_req_t request, fuse_ino_t number, fuse_file_info* /*file*/) {
  reply(request, node_at(request, number)->fresh_file_info());
}

/// Owners and access times are not kept. A refusal would fail every tar and rsync that root runs.
void on_setattr(fuse_req_t request, fuse_ino_t number, FileInfo* file_info, int which, fuse_file_info* file) {
  AttributeChanges changes{.by_writer = file != nullptr};
  if ((which & FUSE_SET_ATTR_SIZE) != 0) {
    changes.size = file_info->st_size;
  }
  if ((which & FUSE_SET_ATTR_MODE) != 0) {
    changes.mode = file_info->st_mode & ALLPERMS;
  }
  if ((which & FUSE_SET_ATTR_MTIME_NOW) != 0) {
    changes.modified = std::chrono::system_clock::now();
  } else if ((which & FUSE_SET_ATTR_MTIME) != 0) {
    changes.modified = wall_time(file_info->st_mtim);
  }
  reply(request, node_at(request, number)->change(changes));
}

void on_readlink(fuse_req_t request, fuse_ino_t number) { reply(request, node_at(request, number)->link_target()); }

void on_mknod(fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode, dev_t /*device*/) {
  FileSystem& system = mounted(request);
  const Outcome<Found> made = S_ISREG(mode) ? system.names.make_file(*node_at(request, parent), name) : refuse(EPERM);
  reply(request, made.and_then([&](const Found& file) {
    const Outcome<FileInfo> file_info = file.node->change({.mode = mode & ALLPERMS});
    if (!file_info) {
      system.nodes.forget(file.node->number(), 1);
    }
    return file_info.map([&](const FileInfo& changed) { return Found{file.node, changed}; });
  }));
}

void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode) {
  reply(request, mounted(request).names.make_directory(*node_at(request, parent), name, mode & ALLPERMS));
}

void on_unlink(fuse_req_t request, fuse_ino_t parent, const char* name) {
  reply(request, mounted(request).names.remove(*node_at(request, parent), name, false));
}

void on_rmdir(fuse_req_t request, fuse_ino_t parent, const char* name) {
  reply(request, mounted(request).names.remove(*node_at(request, parent), name, true));
}

void on_symlink(fuse_req_t request, const char* target, fuse_ino_t parent, const char* name) {
  reply(request, mounted(request).names.make_symlink(*node_at(request, parent), name, target));
}

void on_rename(fuse_req_t request, fuse_ino_t parent, const char* name, fuse_ino_t new_parent, const char* new_name,
               unsigned flags) {
  // Neither RENAME_NOREPLACE nor RENAME_EXCHANGE could be promised across sites.
  Names& names = mounted(request).names;
  reply(request, flags != 0 ? refuse(EINVAL)
                            : names.rename(*node_at(request, parent), name, *node_at(request, new_parent), new_name));
}

void on_link(fuse_req_t request, fuse_ino_t /*number*/, fuse_ino_t /*new_parent*/, const char* /*new_name*/) {
  fuse_reply_err(request, EPERM);
}

void hand_out(FileSystem& system, const NodeRef& node, const OpenState& open_state, fuse_file_info& file) {
  file.keep_cache = open_state.keeps_cache ? 1 : 0;
  file.direct_io = open_state.skips_cache ? 1 : 0;
  // A flush stores writes, or shows that old pages are gone. With neither to do, close need not wait for one.
  file.noflush = open_state.keeps_cache && !open_state.writes ? 1 : 0;
  file.fh = system.files.add({node, open_state});
}

void take_back(FileSystem& system, const fuse_file_info& file) {
  const auto open = system.files.take(file.fh);
  std::ignore = open->node->release(open->open_state);  // It has said so on stderr, and no program is left to tell.
}

void on_open(fuse_req_t request, fuse_ino_t number, fuse_file_info* file) {
  FileSystem& system = mounted(request);
  const NodeRef node = system.nodes.at(number);
  const Outcome<OpenState> open_state = node->open(file->flags);
  if (!open_state) {
    fuse_reply_err(request, open_state.error());
    return;
  }
  if (open_state->resized) {
    // With a negative offset it touches no page, and so cannot wait for a request.
    fuse_lowlevel_notify_inval_inode(system.session, number, -1, 0);
  }
  hand_out(system, node, *open_state, *file);
  if (fuse_reply_open(request, file) != 0) {
    take_back(system, *file);
  }
}

void on_create(fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode, fuse_file_info* file) {
  FileSystem& system = mounted(request);
  const Outcome<Found> made = system.names.make_file(*system.nodes.at(parent), name);
  if (!made) {
    // Another site was first. On ESTALE the kernel looks again, and opens what it finds.
    fuse_reply_err(request, made.error() == EEXIST && (file->flags & O_EXCL) == 0 ? ESTALE : made.error());
    return;
  }
  hand_out(system, made->node, made->node->open_new(file->flags, mode & ALLPERMS), *file);
  const fuse_entry_param entry = entry_of({made->node, made->node->cached_file_info()});
  if (fuse_reply_create(request, &entry, file) != 0) {
    take_back(system, *file);
    system.nodes.forget(entry.ino, 1);
  }
}

void on_read(fuse_req_t request, fuse_ino_t number, std::size_t length, off_t offset, fuse_file_info* /*file*/) {
  reply(request, node_at(request, number)->read(offset, length));
}

void on_write(fuse_req_t request, fuse_ino_t number, const char* bytes, std::size_t length, off_t offset,
              fuse_file_info* file) {
  const auto open = mounted(request).files.at(file->fh);
  const bool appends = (file->flags & O_APPEND) != 0 && file->writepage == 0;
  const auto at = appends ? std::nullopt : std::optional<std::uint64_t>(offset);
  const Outcome<void> written = open->node->write(open->open_state, at, {bytes, length});
  if (open->open_state.skips_cache && file->writepage == 0 && open->node->has_readers()) {
    // Older kernels would show a reader the zeros that pad its last page. A direct write holds no page to wait for.
    fuse_lowlevel_notify_inval_inode(mounted(request).session, number, offset, 0);
  }
  written ? fuse_reply_write(request, length) : fuse_reply_err(request, written.error());
}

void on_flush(fuse_req_t request, fuse_ino_t /*number*/, fuse_file_info* file) {
  const auto open = mounted(request).files.at(file->fh);
  reply(request, open->node->flush(open->open_state));
}

void on_release(fuse_req_t request, fuse_ino_t /*number*/, fuse_file_info* file) {
  take_back(mounted(request), *file);
  fuse_reply_err(request, 0);
}

void on_fsync(fuse_req_t request, fuse_ino_t number, int /*only_data*/, fuse_file_info* /*file*/) {
  reply(request, node_at(request, number)->commit());
}

void on_opendir(fuse_req_t request, fuse_ino_t /*number*/, fuse_file_info* file) {
  auto& listings = mounted(request).listings;
  file->fh = listings.add({});
  if (fuse_reply_open(request, file) != 0) {
    listings.take(file->fh);
  }
}

void on_readdir(fuse_req_t request, fuse_ino_t number, std::size_t room, off_t offset, fuse_file_info* file) {
  const auto listing = mounted(request).listings.at(file->fh);
  if (offset == 0 || listing->empty()) {
    Outcome<std::vector<Listed>> listed = mounted(request).names.list(*node_at(request, number));
    if (!listed) {
      fuse_reply_err(request, listed.error());
      return;
    }
    *listing = std::move(*listed);
  }
  std::string buffer(room, '\0');
  std::size_t used = 0;
  for (auto index = static_cast<std::size_t>(offset); index < listing->size(); ++index) {
    const Listed& listed = (*listing)[index];
    FileInfo file_info{};
    file_info.st_ino = listed.inode;
    file_info.st_mode = listed.type;
    const auto next = static_cast<off_t>(index + 1);
    const std::size_t size =
        fuse_add_direntry(request, &buffer[used], room - used, listed.name.c_str(), &file_info, next);
    if (size > room - used) {
      break;
    }
    used += size;
  }
  fuse_reply_buf(request, buffer.data(), used);
}

void on_releasedir(fuse_req_t request, fuse_ino_t /*number*/, fuse_file_info* file) {
  mounted(request).listings.take(file->fh);
  fuse_reply_err(request, 0);
}

/// A cluster has no one capacity, and programs refuse a disk that has none. So it shows room for the largest file.
void on_statfs(fuse_req_t request, fuse_ino_t /*number*/) {
  struct statvfs room {};
  room.f_bsize = room.f_frsize = 4 * limits::kKiB;
  room.f_blocks = room.f_bfree = room.f_bavail = limits::kRegionBytes / room.f_frsize;
  room.f_namemax = limits::kNameBytes;
  fuse_reply_statfs(request, &room);
}

void on_setxattr(fuse_req_t request, fuse_ino_t number, const char* name, const char* value, std::size_t size,
                 int flags) {
  reply(request, set_extended(mounted(request).backing.client, *node_at(request, number), name, {value, size}, flags));
}

void on_getxattr(fuse_req_t request, fuse_ino_t number, const char* name, std::size_t room) {
  reply_within(request, room, get_extended(mounted(request).backing.client, *node_at(request, number), name));
}

void on_listxattr(fuse_req_t request, fuse_ino_t number, std::size_t room) {
  reply_within(request, room, list_extended(mounted(request).backing.client, *node_at(request, number)));
}

void on_removexattr(fuse_req_t request, fuse_ino_t number, const char* name) {
  reply(request, remove_extended(mounted(request).backing.client, *node_at(request, number), name));
}

}  // namespace

fuse_lowlevel_ops operations() {
  return {.init = on_init,
          .lookup = on_lookup,
          .forget = on_forget,
          .getattr = on_getattr,
          .setattr = on_setattr,
          .readlink = on_readlink,
          .mknod = on_mknod,
          .mkdir = on_mkdir,
          .unlink = on_unlink,
          .rmdir = on_rmdir,
          .symlink = on_symlink,
          .rename = on_rename,
          .link = on_link,
          .open = on_open,
          .read = on_read,
          .write = on_write,
          .flush = on_flush,
          .release = on_release,
          .fsync = on_fsync,
          .opendir = on_opendir,
          .readdir = on_readdir,
          .releasedir = on_releasedir,
          .statfs = on_statfs,
          .setxattr = on_setxattr,
          .getxattr = on_getxattr,
          .listxattr = on_listxattr,
          .removexattr = on_removexattr,
          .create = on_create};
}

}  // namespace khazana::tools::mount

// floe-server's settings for jemalloc. A sanitizer build has its own allocator.
#pragma once

namespace floe {

// Starts the thread that gives freed pages back while the server is idle. Call it after any fork.
void start_background_purging();

}  // namespace floe

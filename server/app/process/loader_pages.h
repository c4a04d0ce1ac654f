// The dynamic loader reads the symbol tables of the program and its libraries, which then stay in
// its resident memory. They take about two megabytes, and nothing reads most of them again.
#pragma once

namespace floe {

// Unmaps the pages that are neither code nor writable. One that is needed comes back from its file.
void release_loader_pages();

}  // namespace floe

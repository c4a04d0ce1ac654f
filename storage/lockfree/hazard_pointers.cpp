#include "floe/storage/lockfree/hazard_pointers.h"

#include <algorithm>

namespace floe {

HazardDomain::~HazardDomain() {
  records_.for_each([](Record& record) {
    for (const Retired& retired : record.retired) {
      retired.destroy(retired.node);
    }
  });
}

HazardThread::~HazardThread() {
  clear();
  scan();
  domain_.records_.release(record_);
}

void HazardThread::scan() {
  protected_nodes_.clear();
  domain_.records_.for_each([this](const HazardDomain::Record& record) {
    for (const auto& hazard : record.hazards) {
      if (const void* node = hazard.load()) {
        protected_nodes_.push_back(node);
      }
    }
  });
  std::ranges::sort(protected_nodes_);

  std::erase_if(record_.retired, [this](const HazardDomain::Retired& retired) {
    if (std::ranges::binary_search(protected_nodes_, static_cast<const void*>(retired.node))) {
      return false;
    }
    retired.destroy(retired.node);
    return true;
  });
}

}  // namespace floe

// Preloaded into gzserver, which otherwise listens on every interface whatever GAZEBO_IP says, and asks no password.

#include <netinet/in.h>
#include <sys/syscall.h>
#include <unistd.h>

extern "C" int bind(int socket, const sockaddr* address, socklen_t size) noexcept {
  if (address->sa_family != AF_INET || size < sizeof(sockaddr_in)) return syscall(SYS_bind, socket, address, size);
  sockaddr_in local = *reinterpret_cast<const sockaddr_in*>(address);
  if (local.sin_addr.s_addr == htonl(INADDR_ANY)) local.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  return syscall(SYS_bind, socket, &local, sizeof local);
}

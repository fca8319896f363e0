/* Go takes its random bytes from this DLL, which every Windows since 10 has and
 * Wine 8.0 lacks. `make test-wine` puts it in its own Wine prefix. It is never shipped. */
#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *data, SIZE_T size) {
  return RtlGenRandom(data, (ULONG)size);
}

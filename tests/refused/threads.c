// refused: the use of threads (`pthread_create`)
// refused: threads.c:9:
// refused: call the code directly
#include <pthread.h>

static void *work(void *argument) { return argument; }
int kernel(void) {
  pthread_t thread;
  return pthread_create(&thread, NULL, work, NULL);
}

// What runs as `main` ends: functions given to atexit, and the destructors of static objects.

// The least that C promises.
enum { MAX_HANDLERS = 32 };

void abort(void);

static void (*plain[MAX_HANDLERS])(void);
static void (*destructors[MAX_HANDLERS])(void *);
static void *objects[MAX_HANDLERS];
static unsigned char count;

static int add(void (*function)(void), void (*destructor)(void *), void *object) {
  if (count == MAX_HANDLERS) abort();
  plain[count] = function, destructors[count] = destructor, objects[count++] = object;
  return 0;
}

int atexit(void (*function)(void)) { return add(function, 0, 0); }

int __cxa_atexit(void (*destructor)(void *), void *object, void *library) {
  (void)library;
  return add(0, destructor, object);
}

void __ssi2v_run_exit_handlers(void) {
  while (count > 0) {
    if (plain[--count]) plain[count]();
    else destructors[count](objects[count]);
  }
}

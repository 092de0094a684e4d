// What runs as the program ends: functions given to atexit or at_quick_exit, and the destructors of static objects.

// The least that C promises.
enum { MAX_HANDLERS = 32 };

void abort(void);
void _Exit(int status);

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

static void (*quick[MAX_HANDLERS])(void);
static unsigned char quick_count;

int at_quick_exit(void (*function)(void)) {
  if (quick_count == MAX_HANDLERS) abort();
  quick[quick_count++] = function;
  return 0;
}

void quick_exit(int status) {
  while (quick_count > 0) quick[--quick_count]();
  _Exit(status);
}

/* Stands in for libpam in a private MariaDB, so that tests never touch the machine's own logins.
   Every service wants the password "pw". The service "otp" then also wants the code "123456". */

#include <stdlib.h>
#include <string.h>

enum { SUCCESS = 0, AUTH_ERR = 7, ECHO_OFF = 1, ECHO_ON = 2 };

struct message { int style; const char *text; };
struct response { char *text; int code; };
struct conversation {
    int (*ask)(int, const struct message **, struct response **, void *);
    void *data;
};
struct handle { int wants_code; const char *user; struct conversation conversation; };

static int answers(struct handle *handle, int style, const char *question, const char *expected) {
    const struct message message = {style, question}, *messages = &message;
    struct response *response = NULL;
    return handle->conversation.ask(1, &messages, &response, handle->conversation.data) == SUCCESS
        && response && response->text && strcmp(response->text, expected) == 0;
}

int pam_start(const char *service, const char *user, const struct conversation *conversation,
              struct handle **handle) {
    *handle = malloc(sizeof **handle);
    **handle = (struct handle){strcmp(service, "otp") == 0, strdup(user), *conversation};
    return SUCCESS;
}

int pam_authenticate(struct handle *handle, int flags) {
    int passed = answers(handle, ECHO_OFF, "Password: ", "pw")
        && (!handle->wants_code || answers(handle, ECHO_ON, "Code: ", "123456"));
    return passed ? SUCCESS : AUTH_ERR;
}

int pam_get_item(struct handle *handle, int item, const void **value) {
    *value = handle->user;
    return SUCCESS;
}

int pam_set_item(struct handle *handle, int item, const void *value) { return SUCCESS; }
int pam_acct_mgmt(struct handle *handle, int flags) { return SUCCESS; }
int pam_end(struct handle *handle, int status) { return SUCCESS; }
const char *pam_strerror(struct handle *handle, int status) { return "refused"; }
